package membership

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var errClient = wire.Unavailable("the peer is a client, and takes no requests: bootstrap through a server")

// Receive takes every frame from an authenticated peer, since any is a sign of life.
// It passes on those that are for other layers, if the node is in a state to take them.
func (r *Ring) Receive(from peer.ID, frame *pb.Frame) {
	r.calls.ClearRelay(from)
	r.receive(from, frame)
}

// Arriving is told, again and again, that a large frame is coming in whole.
func (r *Ring) Arriving(from peer.ID) {
	if l := r.links.byID[from]; l != nil {
		r.heardFrom(l)
	}
	r.calls.Arriving(from)
}

func (r *Ring) receive(from peer.ID, frame *pb.Frame) {
	l := r.links.byID[from]
	if l != nil {
		r.heardFrom(l)
	} else if r.Placed && !r.client && presumesLink(frame) {
		// It may have this node down at a place that it has left.
		r.tell(overlay.Peer{ID: from})
	}
	if l == nil || !r.joined {
		r.Hooks.Heard(from)
	}
	c := rpc.Caller{ID: from, Call: frame.GetCall()}
	switch {
	case frame.GetAnswers() != 0:
		r.calls.HandleAnswer(from, frame)
	case frame.GetPiece() != nil:
		r.calls.HandlePiece(c, frame.GetPiece())
	case frame.GetProgress() != nil:
		r.calls.HandleProgress(from, frame.GetProgress())
	case r.client && !concernsClient(l, frame):
		if frame.GetRoute().GetBootstrap() {
			r.Hooks.Listed(from)
		}
		if c.Call != 0 {
			// It has missed the goodbye, or takes every Ringway peer for a server.
			r.tell(overlay.Peer{ID: from})
			r.calls.Refuse(c, errClient)
		}
	case (r.leaving || r.quitting) && frame.GetProbe().GetSeeksHeir():
		r.calls.Refuse(c, wire.Leaving(r.someLinks()...))
	case r.leaving && !concernsLeaver(frame), r.quitting && frame.GetOffer() != nil:
		r.calls.Refuse(c, ErrLeaving)
	case c.Call == 0:
		r.handleNotice(l, c, frame)
	default:
		r.handleCall(l, c, frame)
	}
}

// handleNotice takes a frame that wants no answer. l is nil for a stranger.
func (r *Ring) handleNotice(l *Link, c rpc.Caller, frame *pb.Frame) {
	switch body := frame.GetBody().(type) {
	case *pb.Frame_Hello:
		r.handleHello(c, body.Hello)
	case *pb.Frame_Suspicion:
		r.handleSuspicion(l, body.Suspicion)
	case *pb.Frame_Hint:
		r.handleHint(l, body.Hint)
	case *pb.Frame_Goodbye:
		r.handleGoodbye(c.ID, body.Goodbye)
	case *pb.Frame_Relay:
		r.handleRelay(l, body.Relay)
	default:
		r.Hooks.Handle(c, frame)
	}
}

func (r *Ring) handleCall(l *Link, c rpc.Caller, frame *pb.Frame) {
	switch {
	case frame.GetHello() != nil:
		r.handleHello(c, frame.GetHello())
	case frame.GetProbe() != nil && !frame.GetProbe().GetWantsProximity():
		if l != nil {
			l.probed(r.sched.Now())
		}
		r.calls.Ack(c)
	default:
		if frame.GetRoute() != nil && l != nil && l.untold != noNews {
			r.tell(l.Peer)
		}
		r.Hooks.Handle(c, frame)
	}
}

// presumesLink reports whether a frame is one that only a link would send.
func presumesLink(frame *pb.Frame) bool {
	return frame.GetProbe() != nil || frame.GetStore() != nil || frame.GetPull() != nil ||
		frame.GetRoute().GetHops() > 0 && !frame.GetRoute().GetFromClient()
}

func concernsClient(from *Link, frame *pb.Frame) bool {
	return from != nil && (frame.GetGoodbye() != nil || frame.GetMoves() != nil || frame.GetHello() != nil && frame.GetCall() == 0) ||
		frame.GetProbe() != nil && !frame.GetProbe().GetSeeksHeir()
}

// concernsLeaver reports whether a frame may be part of its hand-off, or a pointer for its next place.
func concernsLeaver(frame *pb.Frame) bool {
	return frame.GetPull() != nil || frame.GetRelay() != nil || len(frame.GetOffer().GetKeepers()) > 0
}
