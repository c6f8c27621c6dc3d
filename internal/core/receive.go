package core

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Receive handles a frame from an authenticated peer.
func (n *Node) Receive(from peer.ID, frame *pb.Frame) {
	if len(n.detours) > 0 {
		delete(n.detours, from)
	}
	n.receive(from, frame)
}

func (n *Node) receive(from peer.ID, frame *pb.Frame) {
	l := n.links.byID[from]
	if l != nil {
		n.heardFrom(l)
	} else if n.placed && !n.role.client && presumesLink(frame) {
		// It may have this node down at a place that it has left.
		n.tell(overlay.Peer{ID: from})
	}
	if !n.joining.joined {
		n.heardWhileJoining(from)
	}
	c := caller{from, frame.GetCall()}
	switch {
	case frame.GetAnswers() != 0:
		n.handleAnswer(from, frame)
	case n.role.client && !concernsClient(l, frame):
		if c.call != 0 {
			// It has missed the goodbye, or takes every Ringway peer for a server.
			n.tell(overlay.Peer{ID: from})
			n.refuse(c, errClient)
		}
	case n.leaving && frame.GetPull() == nil && frame.GetRelay() == nil:
		n.refuse(c, errLeaving)
	case c.call == 0:
		n.handleNotice(l, from, frame)
	default:
		n.handleCall(l, c, frame)
	}
}

// handleNotice takes a frame that wants no answer. l is nil for a stranger.
func (n *Node) handleNotice(l *link, from peer.ID, frame *pb.Frame) {
	switch body := frame.GetBody().(type) {
	case *pb.Frame_Hello:
		n.handleHello(caller{id: from}, body.Hello)
	case *pb.Frame_Suspicion:
		n.handleSuspicion(from, body.Suspicion)
	case *pb.Frame_Hint:
		n.handleHint(l, body.Hint)
	case *pb.Frame_Goodbye:
		n.handleGoodbye(from, body.Goodbye)
	case *pb.Frame_Relay:
		n.handleRelay(l, body.Relay)
	case *pb.Frame_Census:
		n.handleCensus(l, body.Census)
	}
}

func (n *Node) handleCall(l *link, c caller, frame *pb.Frame) {
	switch body := frame.GetBody().(type) {
	case *pb.Frame_Probe:
		n.handleProbe(l, c, body.Probe)
	case *pb.Frame_Hello:
		n.handleHello(c, body.Hello)
	case *pb.Frame_Route:
		if l != nil && l.untold != noNews {
			n.tell(l.Peer)
		}
		n.handleRoute(c, body.Route)
	case *pb.Frame_Store:
		n.handleStore(c, body.Store)
	case *pb.Frame_Pull:
		n.handlePull(c, body.Pull)
	case *pb.Frame_Offer:
		n.handleOffer(c, body.Offer)
	case *pb.Frame_Overlay:
		n.handleOverlayMessage(c, body.Overlay)
	default:
		n.refuse(c, invalid("unknown kind of call"))
	}
}

func (n *Node) handleProbe(l *link, c caller, probe *pb.Probe) {
	if probe.GetWantsProximity() {
		n.answer(c, &pb.Frame{Body: &pb.Frame_Ack{Ack: &pb.Ack{Proximity: []byte(n.Proximity())}}})
		return
	}
	if l != nil {
		l.probed(n.env.Now())
	}
	n.ack(c)
}
