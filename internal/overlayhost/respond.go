package overlayhost

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// HandleMessage has the table answer a counterpart's question.
func (h *Host) HandleMessage(c rpc.Caller, m *pb.OverlayMessage) {
	calls := h.ring.Calls()
	if h.responder == nil || wire.CheckMessage(m) != nil {
		calls.Refuse(c, wire.ErrNoSuchMessage)
		return
	}
	answer, err := h.responder.Respond(c.ID, h.ring.DecodeMessage(m))
	frame, err := encodeAnswer(answer.Message, err)
	switch {
	case err != nil:
		calls.Refuse(c, err)
	case answer.Later != nil:
		h.answerLater(c, answer.Later)
	case answer.Relay != "":
		h.passOn(c, answer.Relay, frame)
	default:
		calls.Answer(c, frame)
	}
}

func encodeAnswer(answer overlay.Message, err error) (frame *pb.Frame, _ error) {
	if err == nil {
		frame, err = wire.EncodeMessage(answer)
	}
	if err != nil {
		return nil, wire.Failed(err.Error())
	}
	return frame, nil
}

func (h *Host) answerLater(c rpc.Caller, work func(overlay.Task) (overlay.Message, error)) {
	calls := h.ring.Calls()
	started := seamNode{h}.Go(func(t overlay.Task) {
		if frame, err := encodeAnswer(work(t)); err != nil {
			calls.Refuse(c, err)
		} else {
			calls.Answer(c, frame)
		}
	})
	if started {
		calls.Ack(c)
	} else {
		calls.Refuse(c, rpc.ErrBusy)
	}
}

// passOn puts a question to a link, and gives the caller its answer.
func (h *Host) passOn(c rpc.Caller, to peer.ID, question *pb.Frame) {
	calls, l := h.ring.Calls(), h.ring.Link(to)
	if l == nil {
		calls.Refuse(c, wire.Failed("the overlay relayed to a peer that is no link"))
		return
	}
	if err := calls.BeginJob(); err != nil {
		calls.Refuse(c, err)
		return
	}
	calls.Call(l.Peer, question, &rpc.Call{Done: func(answer *pb.Frame, err error) {
		if calls.EndJob(); err != nil {
			calls.Refuse(c, err)
			return
		}
		calls.Answer(c, &pb.Frame{Body: &pb.Frame_Overlay{Overlay: answer.GetOverlay()}})
	}})
}
