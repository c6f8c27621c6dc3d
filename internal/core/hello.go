package core

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// greetingKind says whether a Hello is part of ring upkeep.
type greetingKind bool

const (
	withView    greetingKind = true
	withoutView greetingKind = false
)

func (n *Node) hello(to peer.ID) *pb.Hello {
	l := n.links.byID[to]
	return &pb.Hello{
		Self:       &pb.Peer{Addrs: n.selfWire.GetAddrs(), Label: n.selfWire.GetLabel(), Place: n.selfWire.GetPlace()},
		Run:        n.run,
		OwnsUntil:  []byte(n.self.Owns.To),
		HoldsUntil: []byte(n.stock.To),
		Linked:     l != nil && l.Outbound || n.seam.linking[to] > 0,
	}
}

func helloFrame(h *pb.Hello) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Hello{Hello: h}} }

// tell brings a peer up to date, and wants no answer.
func (n *Node) tell(to overlay.Peer) {
	if !n.leaving {
		n.env.Send(to, helloFrame(n.hello(to.ID)))
	}
}

// greet exchanges Hellos with a peer. done may be nil.
func (n *Node) greet(to overlay.Peer, kind greetingKind, done func(error)) {
	if n.leaving {
		// A Hello after the Goodbye would undo it.
		if done != nil {
			n.env.After(0, func() { done(errLeaving) })
		}
		return
	}
	hello := n.hello(to.ID)
	if kind == withView {
		hello.View = n.view()
	}
	n.call(to, helloFrame(hello), &call{done: func(frame *pb.Frame, err error) {
		answer := frame.GetHello()
		switch {
		case err != nil:
		case n.leaving:
			err = errLeaving
		case answer == nil:
			err = errors.New("the peer answered a greeting with something else")
		default:
			n.absorbHello(to.ID, answer)
			if answer.GetDeclined() {
				err = errDeclined
			}
			// The peer saw our view before we saw its own, so the last
			// word is ours.
			if missing := n.introduce(to.ID, answer.GetView()); len(missing.GetPeers()) > 0 {
				last := n.hello(to.ID)
				last.View, last.Introduction = n.view(), missing
				n.env.Send(to, helloFrame(last))
			}
		}
		if done != nil {
			done(err)
		}
	}})
}

func (n *Node) handleHello(c caller, hello *pb.Hello) {
	// The answer goes by what we knew before: the caller may push out a
	// neighbour that it needs.
	var (
		view         *pb.View
		introduction *pb.Introduction
	)
	if c.call != 0 && hello.GetView() != nil {
		view, introduction = n.view(), n.introduce(c.id, hello.GetView())
	}
	declined := n.absorbHello(c.id, hello)
	if c.call == 0 {
		if declined {
			n.decline(overlay.Peer{ID: c.id})
		}
		return
	}
	answer := n.hello(c.id)
	answer.View, answer.Introduction, answer.Declined = view, introduction, declined
	n.answer(c, helloFrame(answer))
}

// decline tells a peer that the link it asked for is not to be.
func (n *Node) decline(to overlay.Peer) {
	if !n.leaving {
		hello := n.hello(to.ID)
		hello.Declined = true
		n.env.Send(to, helloFrame(hello))
	}
}

// admit reports whether a peer may have a new inbound link.
func (n *Node) admit(p overlay.Peer) bool {
	gatekeeper, ok := n.table.(overlay.Gatekeeper)
	return n.links.inbound() < maxInboundLinks && (!ok || gatekeeper.Admit(p))
}

// absorbHello is the only way for a peer to become a link: by its own word. It
// reports whether the peer asked for a link that it may not have.
func (n *Node) absorbHello(from peer.ID, hello *pb.Hello) (declined bool) {
	p, inbound := n.describe(from, hello.GetSelf()), hello.GetLinked()
	if l := n.links.byID[from]; l != nil && l.Position != p.Position {
		n.drop(l)
	}
	if l := n.links.byID[from]; inbound && (l == nil || !l.Inbound) && !n.admit(p) {
		inbound, declined = false, true
	}
	theirs, hasView := decodeSpan(hello.GetView())
	if hasView && hello.GetIntroduction() != nil {
		n.absorbIntroduction(p, theirs, hello.GetIntroduction())
	}

	l := n.links.byID[from]
	isNew := l == nil
	if isNew {
		if !n.ring.span.contains(p.Position) && !inbound && n.seam.linking[from] == 0 {
			return declined
		}
		l = n.addLink(p, hello.GetRun())
	}
	owns := arcUntil(p.Position, decodePosition(hello.GetOwnsUntil()))
	if l.Outbound && (hello.GetDeclined() || owns != l.Owns) || l.Inbound && !inbound && !l.Neighbour {
		n.wakeOverlay()
	}
	l.Peer, l.Owns = p, owns
	l.Inbound, l.Outbound = inbound, l.Outbound && !hello.GetDeclined()
	l.Holds = arcUntil(p.Position, decodePosition(hello.GetHoldsUntil()))
	if l.run != hello.GetRun() {
		// It restarted, perhaps with records that it had kept.
		l.run = hello.GetRun()
		n.repairFrom(l)
	}
	if isNew && n.ring.span.contains(p.Position) {
		n.reviewRing()
	}
	n.removeIfUnneeded(l)

	// If it has so many peers between us that we are no neighbour of its own,
	// we are far from our place, and a lookup finds that sooner than a walk.
	if l.Neighbour && hasView && !hello.GetView().GetShort() && !theirs.contains(n.self.Position) &&
		n.ring.greeting == 0 && n.joining.seeks == 0 {
		n.seekInBackground(p)
	}
	return declined
}
