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

func (n *Node) hello(to peer.ID) *pb.Hello { return n.helloFor(to, n.links.byID[to]) }

// helloFor takes the link to the peer, if there is one.
func (n *Node) helloFor(to peer.ID, l *link) *pb.Hello {
	if n.intro == nil {
		n.intro = &pb.Hello{
			Self:       &pb.Peer{Addrs: n.selfWire.GetAddrs(), Label: n.selfWire.GetLabel(), Place: n.selfWire.GetPlace()},
			OwnsUntil:  []byte(n.self.Owns.To),
			HoldsUntil: []byte(n.stock.To),
		}
		if !n.proximity.overlays {
			n.intro.Proximity = []byte(n.Proximity())
		}
	}
	if l != nil {
		l.untold = noNews
	}
	return &pb.Hello{
		Self:       n.intro.GetSelf(),
		Run:        n.run,
		OwnsUntil:  n.intro.GetOwnsUntil(),
		HoldsUntil: n.intro.GetHoldsUntil(),
		Proximity:  n.intro.GetProximity(),
		Client:     n.role.client,
		Linked:     l != nil && (l.Outbound || l.Pinned) || len(n.seam.linking) > 0 && n.seam.linking[to] > 0,
	}
}

func helloFrame(h *pb.Hello) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Hello{Hello: h}} }

// tell brings a peer up to date, and wants no answer.
func (n *Node) tell(to overlay.Peer) {
	if !n.leaving {
		n.send(to, helloFrame(n.hello(to.ID)))
	}
}

// greet exchanges Hellos with a peer. done may be nil.
func (n *Node) greet(to overlay.Peer, kind greetingKind, done func(error)) {
	n.greetVia(nil, to, kind, done)
}

// greetVia is greet by way of a neighbour, unless that is nil.
func (n *Node) greetVia(via *link, to overlay.Peer, kind greetingKind, done func(error)) {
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
	said := n.intro
	n.call(to, helloFrame(hello), &call{via: via, done: func(frame *pb.Frame, err error) {
		answer := frame.GetHello()
		switch {
		case err != nil:
		case n.leaving:
			err = errLeaving
		case answer == nil || answer.GetClient():
			err = errors.New("the peer answered a greeting with something else")
		default:
			if l, _ := n.absorbHello(to.ID, answer); l != nil {
				n.greeted(l, said)
			}
			if answer.GetDeclined() {
				err = errDeclined
			}
			// The peer saw our view before we saw its own, so the last
			// word is ours.
			if missing := n.introduce(to.ID, answer.GetView()); len(missing.GetPeers()) > 0 {
				last := n.hello(to.ID)
				last.View, last.Introduction = n.view(), missing
				n.send(to, helloFrame(last))
			}
		}
		if done != nil {
			done(err)
		}
	}})
}

// greeted follows a link's answer to a greeting that said so much of this node.
func (n *Node) greeted(l *link, said *pb.Hello) {
	if l.delay == 0 {
		n.probe(l)
	}
	if said != n.intro {
		// It was no link yet when that changed.
		l.untold = max(l.untold, newDescription)
		n.upkeep.announcement.set(n.env, reactionDelay)
	}
}

func (n *Node) handleHello(c caller, hello *pb.Hello) {
	if hello.GetClient() {
		n.handleGoodbye(c.id, nil)
		n.answer(c, helloFrame(n.hello(c.id)))
		return
	}
	// The answer goes by what we knew before: the caller may push out a
	// neighbour that it needs.
	var (
		view         *pb.View
		introduction *pb.Introduction
	)
	if c.call != 0 && hello.GetView() != nil {
		view, introduction = n.view(), n.introduce(c.id, hello.GetView())
	}
	wasLink := n.links.byID[c.id]
	l, declined := n.absorbHello(c.id, hello)
	if c.call == 0 {
		if declined {
			n.decline(overlay.Peer{ID: c.id})
		} else if l != nil && l != wasLink {
			n.tell(l.Peer)
			n.probe(l)
		}
		return
	}
	if l != nil && l.RTT == 0 {
		l.welcomed = n.env.Now()
	}
	answer := n.helloFor(c.id, l)
	answer.View, answer.Introduction, answer.Declined = view, introduction, declined
	n.answer(c, helloFrame(answer))
}

// decline tells a peer that the link it asked for is not to be.
func (n *Node) decline(to overlay.Peer) {
	if !n.leaving {
		hello := n.hello(to.ID)
		hello.Declined = true
		n.send(to, helloFrame(hello))
	}
}

// admit reports whether a peer may have a new inbound link.
func (n *Node) admit(p overlay.Peer) bool {
	return n.links.hasRoom() && (n.seam.gatekeeper == nil || n.seam.gatekeeper.Admit(p))
}

// absorbHello is the only way for a peer to become a link: by its own word. It
// returns the link, if any, and whether the peer asked for one that it may not have.
func (n *Node) absorbHello(from peer.ID, hello *pb.Hello) (l *link, declined bool) {
	var p overlay.Peer
	if l = n.links.byID[from]; l != nil && sameDescription(l.said, hello.GetSelf()) {
		p = l.Peer
	} else if p = n.describe(from, hello.GetSelf()); l != nil && l.Position != p.Position {
		n.drop(l)
		l = nil
	}
	if l == nil && n.seam.vetter != nil && !n.seam.vetter.Vet(p) {
		return nil, hello.GetLinked()
	}
	n.noticeProximity(hello.GetProximity())
	inbound := hello.GetLinked() && !n.role.client
	if inbound && (l == nil || !l.Inbound) && !n.admit(p) {
		inbound, declined = false, true
	}
	theirs, hasView := decodeSpan(hello.GetView())
	if hasView && hello.GetIntroduction() != nil {
		n.absorbIntroduction(p, theirs, hello.GetIntroduction())
	}

	l = n.links.byID[from]
	isNew := l == nil
	if isNew {
		if !n.ring.span.contains(p.Position) && !inbound && n.seam.linking[from] == 0 {
			return nil, declined
		}
		l = n.addLink(p, hello.GetRun())
	}
	owns := l.arcUntil(l.Owns, hello.GetOwnsUntil())
	if l.Outbound && (hello.GetDeclined() || owns != l.Owns) || l.Inbound && !inbound && !l.Neighbour {
		n.wakeOverlay()
	}
	if !sameDescription(l.said, hello.GetSelf()) {
		l.Addrs, l.Label, l.said, l.wire = p.Addrs, p.Label, ifModest(hello.GetSelf()), nil
		n.whereaboutsChanged()
	}
	l.Owns = owns
	if l.Inbound = inbound; hello.GetDeclined() && (l.Outbound || l.Pinned) {
		// A Hello of ours may have crossed the refusal, and won the link back.
		l.Outbound, l.Pinned = false, false
		n.tell(l.Peer)
	}
	l.Holds = l.arcUntil(l.Holds, hello.GetHoldsUntil())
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
	return n.links.byID[from], declined
}

// arcUntil decodes one of the link's arcs, which seldom differs from before.
func (l *link) arcUntil(before overlay.Arc, end []byte) overlay.Arc {
	if string(before.To) == string(end) {
		return before
	}
	return arcUntil(l.Position, decodePosition(end))
}
