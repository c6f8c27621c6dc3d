package membership

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func (r *Ring) handleHello(c rpc.Caller, hello *pb.Hello) {
	if hello.GetClient() {
		r.handleClientHello(c, hello)
		return
	}
	if !understands(r.links.byID[c.ID], hello) {
		r.askForWhole(c, hello)
		return
	}
	// The answer goes by what we knew before: the caller may push out a
	// neighbour that it needs.
	var (
		view         *pb.View
		introduction *pb.Introduction
	)
	if c.Call != 0 && hello.GetView() != nil {
		view, introduction = r.view(), r.introduce(c.ID, hello.GetView())
	}
	wasLink := r.links.byID[c.ID]
	l, declined := r.absorbHello(c.ID, hello)
	if c.Call == 0 {
		if declined {
			r.decline(overlay.Peer{ID: c.ID})
		} else if l != nil && l != wasLink {
			r.tell(l.Peer)
			r.probe(l)
		}
		return
	}
	if l != nil && l.RTT == 0 {
		l.welcome(time.Duration(hello.GetRoundTrip())*time.Microsecond, r.sched.Now())
	}
	if l != nil && hello.AsBefore == nil {
		// It may have forgotten this node.
		l.toldChecksum = 0
	}
	answer := r.helloFor(c.ID, l)
	answer.View, answer.Introduction, answer.Declined = view, introduction, declined
	r.calls.Answer(c, helloFrame(answer))
}

// absorbHello is the only way for a peer to become a link: by its own word. It
// returns the link, if any, and whether the peer asked for one that it may not have.
func (r *Ring) absorbHello(from peer.ID, hello *pb.Hello) (l *Link, declined bool) {
	var p overlay.Peer
	if l = r.links.byID[from]; l != nil && (hello.AsBefore != nil || wire.SameDescription(l.said, hello.GetSelf())) {
		p = l.Peer
	} else if p = r.Describe(from, hello.GetSelf()); l != nil && l.Position != p.Position {
		r.drop(l)
		l = nil
	}
	if l == nil && (!r.Hooks.Vet(p) || !r.makeRoom(from, !r.client && r.leafSet.contains(p.Position))) {
		return nil, hello.GetLinked()
	}
	r.Hooks.ProximityHeard(hello.GetProximity())
	inbound := hello.GetLinked() && !r.client
	if inbound && (l == nil || !l.Inbound) && (!r.links.hasRoom() || !r.Hooks.Admit(p)) {
		inbound, declined = false, true
	}
	theirs, hasView := decodeLeafSet(hello.GetView())
	if hasView && hello.GetIntroduction() != nil {
		r.absorbIntroduction(p, theirs, hello.GetIntroduction())
	}

	l = r.links.byID[from]
	isNew := l == nil
	if isNew {
		if !r.leafSet.contains(p.Position) && !inbound && r.claiming[from] == 0 {
			return nil, declined
		}
		l = r.addLink(p, hello.GetRun())
	}
	r.updateLink(l, p, hello, inbound)
	if isNew && r.leafSet.contains(p.Position) {
		if r.review(); len(hello.GetOwnsUntil()) > 0 && !r.Inviting() {
			// It is no newcomer.
			r.doubtLeafSet()
		}
	}
	if hello.Clock != nil {
		r.noteClock(l, time.Unix(hello.GetClock(), 0))
	}
	r.removeIfUnneeded(l)

	// If it has so many peers between us that we are no neighbour of its own,
	// we are far from our place, and a lookup finds that sooner than a walk.
	if l.Neighbour && hasView && !hello.GetView().GetShort() && !theirs.contains(r.self.Position) && !r.Inviting() {
		r.Hooks.Misplaced(p)
	}
	return r.links.byID[from], declined
}

// updateLink notes what a link's Hello says, where p is its description.
func (r *Ring) updateLink(l *Link, p overlay.Peer, hello *pb.Hello, inbound bool) {
	// Its believed arc is no guide to what is news: a newcomer may have cut that short already.
	claimed := l.ownsUntil
	if l.claim(hello) {
		r.checkClaims(l)
	}
	if l.Outbound && (hello.GetDeclined() || l.ownsUntil != claimed) || l.Inbound && !inbound && !l.Neighbour {
		r.Hooks.TableStale()
	}
	if hello.AsBefore == nil {
		r.redescribeLink(l, p, hello)
	}
	if l.Inbound = inbound; hello.GetDeclined() && (l.Outbound || l.Pinned) {
		// Several gateways may send a client away at once, and it keeps the last.
		if last := r.client && len(r.links.clockwise) == 1; !last {
			l.Outbound, l.Pinned = false, false
		}
		if r.client {
			r.Hooks.SentAway()
		}
		// A Hello of ours may have crossed the refusal, and won the link back.
		r.tell(l.Peer)
	}
	if l.missedHere < hello.GetMissed() {
		r.Hooks.Diverged(l)
	}
	if l.missedHere, l.barsUs = hello.GetMissed(), hello.GetBarred(); l.barsUs {
		r.Hooks.Barred()
	}
}

// redescribeLink takes a whole Hello.
func (r *Ring) redescribeLink(l *Link, p overlay.Peer, hello *pb.Hello) {
	if !wire.SameDescription(l.said, hello.GetSelf()) {
		l.Addrs, l.Label, l.said, l.encoded = r.Hooks.Sendable(p.Addrs), p.Label, wire.IfModest(hello.GetSelf()), nil
		r.Hooks.PeersChanged()
		r.Hooks.LinkChanged(l.Link)
	}
	if l.Proximity != string(hello.GetProximity()) {
		l.Proximity = wire.DecodeLabel(hello.GetProximity())
	}
	if l.saidChecksum = wire.DescriptionChecksum(hello); l.run != hello.GetRun() {
		// A peer that restarted may have kept records, and has forgotten this node.
		l.run, l.toldChecksum = hello.GetRun(), 0
		r.Hooks.Diverged(l)
	}
}

// noteClock keeps the reading of a link that is no neighbour, until it becomes one. Those
// of a restarted node speak before it knows them as such, and then not for a while.
func (r *Ring) noteClock(l *Link, reading time.Time) {
	if l.clock = nil; !l.Neighbour && !r.client {
		ahead := reading.Sub(r.sched.Now())
		l.clock = &ahead
	}
	r.Hooks.ClockHeard(l.ID, reading)
}
