package core

import (
	"fmt"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// overlayWidth is how many of an overlay's subtasks run at a time. It
	// keeps a joining node's dials well inside the resource manager's limits.
	overlayWidth = 4
	// warmWidth is the same for subtasks that do not dial.
	warmWidth = 64
	// maxSideTasks bounds an overlay's tasks beside Maintain.
	maxSideTasks = 256
	// minMaintenancePause keeps an eager overlay from spinning.
	minMaintenancePause = 100 * time.Millisecond
)

// seamState is the core's side of [overlay.Table].
type seamState struct {
	alarm          alarm
	running, again bool
	// linking counts, for each peer, the overlay's requests for a link to it
	// that are under way.
	linking   map[peer.ID]int
	sideTasks int
	roles
}

// roles are those that the table has; the others are nil.
type roles struct {
	observer   overlay.Observer
	responder  overlay.Responder
	gatekeeper overlay.Gatekeeper
	placer     overlay.Placer
	vetter     overlay.Vetter
	flooder    overlay.Flooder
	signposter overlay.Signposter
}

func rolesOf(table overlay.Table) (r roles) {
	r.observer, _ = overlay.As[overlay.Observer](table)
	r.responder, _ = overlay.As[overlay.Responder](table)
	r.gatekeeper, _ = overlay.As[overlay.Gatekeeper](table)
	r.placer, _ = overlay.As[overlay.Placer](table)
	r.vetter, _ = overlay.As[overlay.Vetter](table)
	r.flooder, _ = overlay.As[overlay.Flooder](table)
	r.signposter, _ = overlay.As[overlay.Signposter](table)
	return r
}

func (n *Node) wakeOverlay() {
	if n.joining.joined || n.role.client {
		n.seam.alarm.set(n.env, n.jitter(fastHeartbeat))
	}
}

func (n *Node) maintainOverlay() {
	s := &n.seam
	if s.again = s.running; s.running || n.leaving || !n.joining.joined && !n.role.client {
		return
	}
	s.running = true
	n.tasks.Go(func(t *task.Task) {
		maintain := n.table.Maintain
		if n.role.client {
			maintain = n.maintainGateways
		}
		pause := maintain(n.overlayTask(t))
		s.alarm.set(n.env, max(pause, minMaintenancePause))
		if s.running = false; s.again {
			n.wakeOverlay()
		}
	})
}

func (n *Node) handleOverlayMessage(c caller, m *pb.OverlayMessage) {
	if n.seam.responder == nil || len(m.GetBody()) > maxOverlayBody || m.GetChannel() > math.MaxUint8 {
		n.refuse(c, invalid("the overlay takes no such message"))
		return
	}
	answer, err := n.seam.responder.Respond(c.id, n.decodeMessage(m))
	var frame *pb.Frame
	if err == nil {
		frame, err = messageFrame(answer.Message)
	}
	switch {
	case err != nil:
		n.refuse(c, failed(err.Error()))
	case answer.Later != nil:
		n.answerLater(c, answer.Later)
	case answer.Relay != "":
		n.relay(c, answer.Relay, frame)
	default:
		n.answer(c, frame)
	}
}

func (n *Node) answerLater(c caller, work func(overlay.Task) (overlay.Message, error)) {
	started := overlayNode{n}.Go(func(t overlay.Task) {
		answer, err := work(t)
		var frame *pb.Frame
		if err == nil {
			frame, err = messageFrame(answer)
		}
		if err != nil {
			n.refuse(c, failed(err.Error()))
			return
		}
		n.answer(c, frame)
	})
	if started {
		n.ack(c)
	} else {
		n.refuse(c, errBusy)
	}
}

func (n *Node) relay(c caller, to peer.ID, question *pb.Frame) {
	l := n.links.byID[to]
	if l == nil {
		n.refuse(c, failed("the overlay relayed to a peer that is no link"))
		return
	}
	if err := n.beginJob(); err != nil {
		n.refuse(c, err)
		return
	}
	n.call(l.Peer, question, &call{done: func(answer *pb.Frame, err error) {
		n.endJob()
		if err != nil {
			n.refuse(c, err)
			return
		}
		n.answer(c, &pb.Frame{Body: &pb.Frame_Overlay{Overlay: answer.GetOverlay()}})
	}})
}

func messageFrame(m overlay.Message) (*pb.Frame, error) {
	if len(m.Body) > maxOverlayBody || len(m.Peers) > maxPeersInFrame {
		return nil, fmt.Errorf("an overlay message of %d bytes and %d peers is over the limits of %d and %d",
			len(m.Body), len(m.Peers), maxOverlayBody, maxPeersInFrame)
	}
	return &pb.Frame{Body: &pb.Frame_Overlay{Overlay: &pb.OverlayMessage{Channel: uint32(m.Channel), Body: m.Body, Peers: encodePeers(m.Peers)}}}, nil
}

func (n *Node) decodeMessage(m *pb.OverlayMessage) overlay.Message {
	return overlay.Message{Channel: uint8(m.GetChannel()), Body: m.GetBody(), Peers: n.DecodePeers(m.GetPeers())}
}
