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
		Self:       &pb.Peer{Addrs: n.selfWire.GetAddrs(), Label: n.selfWire.GetLabel()},
		Run:        n.run,
		OwnsUntil:  []byte(n.self.Owns.To),
		HoldsUntil: []byte(n.self.Holds.To),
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
		// A Hello after the Goodbye would undo it. Whoever waits on this one
		// is unwound when the node stops.
		return
	}
	hello := n.hello(to.ID)
	if kind == withView {
		hello.View = n.view()
	}
	n.call(to, helloFrame(hello), &call{done: func(frame *pb.Frame, err error) {
		answer := frame.GetHello()
		switch {
		case err != nil || n.leaving:
		case answer == nil:
			err = errors.New("the peer answered a greeting with something else")
		default:
			n.absorbHello(to.ID, answer)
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
	if hello.GetLinked() && n.links.byID[c.id] == nil && n.links.inbound() >= maxInboundLinks {
		n.refuse(c, unavailable("the peer has no room for another link"))
		return
	}
	// Introductions go by what we knew before: the caller may push out a
	// neighbour that it needs.
	var introduction *pb.Introduction
	if c.call != 0 {
		introduction = n.introduce(c.id, hello.GetView())
	}
	n.absorbHello(c.id, hello)
	if c.call == 0 {
		return
	}
	answer := n.hello(c.id)
	if hello.GetView() != nil {
		answer.View, answer.Introduction = n.view(), introduction
	}
	n.answer(c, helloFrame(answer))
}

// absorbHello is the only way for a peer to become a link: by its own word.
func (n *Node) absorbHello(from peer.ID, hello *pb.Hello) {
	p := describe(from, hello.GetSelf())
	theirs, hasView := decodeSpan(hello.GetView())
	if hasView && hello.GetIntroduction() != nil {
		n.absorbIntroduction(p, theirs, hello.GetIntroduction())
	}

	l := n.links.byID[from]
	isNew := l == nil
	if isNew {
		if !n.ring.span.contains(p.Position) && !hello.GetLinked() && n.seam.linking[from] == 0 {
			return
		}
		l = n.addLink(p, hello.GetRun())
	}
	l.Peer, l.Inbound = p, hello.GetLinked()
	l.Owns = arcUntil(p.Position, decodePosition(hello.GetOwnsUntil()))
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
}
