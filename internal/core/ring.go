package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ringState is what a node knows of its part of the ring.
//
// The span is the stretch in which it believes that it knows everyone, and its
// neighbours are its links in that stretch. A death leaves the span as it is,
// one neighbour short; only a neighbour's own span can widen it. So a distant
// link never slips into the gap and passes for a holder.
type ringState struct {
	span span
	// neighbours are clockwise from this node: the successors, then the
	// predecessors. On a whole ring each is both.
	neighbours []*link
	// invited holds the peers that were introduced lately, or that went away.
	// It goes by position, since one that went away may turn up at another.
	invited map[overlay.Position]*invitation
	// greeting counts the invitations that still await an answer.
	greeting int
	// whenGreeted run once that count is zero.
	whenGreeted []func()
	// gapSince is when a side was first seen to have no neighbour, or zero.
	gapSince time.Time
}

// successors are nearest first.
func (n *Node) successors() []*link {
	if n.ring.span.whole {
		return n.ring.neighbours
	}
	return n.ring.neighbours[:countThrough(n.self.Position, n.ring.neighbours, n.ring.span.last)]
}

// predecessors are nearest last.
func (n *Node) predecessors() []*link {
	if n.ring.span.whole {
		return n.ring.neighbours
	}
	return n.ring.neighbours[len(n.successors()):]
}

// short reports whether there are neighbours left to find.
func (n *Node) short() bool {
	return !n.ring.span.whole && len(n.ring.neighbours) < 2*n.Neighbours
}

// arcOver returns the arc from this node over count peers' own arcs, or as far
// as it knows the ring.
func (n *Node) arcOver(count int) overlay.Arc {
	self, successors := n.self.Position, n.successors()
	switch {
	case !n.joining.joined:
		return overlay.Arc{}
	case len(successors) >= count:
		return overlay.Arc{From: self, To: successors[count-1].Position}
	case n.ring.span.whole:
		return overlay.Arc{From: self, To: self}
	case n.ring.span.last == self:
		return overlay.Arc{}
	default:
		return overlay.Arc{From: self, To: n.ring.span.last}
	}
}

// A holderSet is who keeps a position that this node holds.
type holderSet struct {
	// arc is what the owner owns.
	arc overlay.Arc
	// others are the holders but for this node, from the owner backwards.
	others []*link
	// rank is this node's place among them: zero if it is the owner.
	rank int
}

func (n *Node) holdersOf(target overlay.Position) holderSet {
	rank := countThrough(n.self.Position, n.ring.neighbours, target)
	set := holderSet{arc: n.arcOver(rank + 1), rank: rank}
	if rank > 0 {
		set.arc.From = n.ring.neighbours[rank-1].Position
	}
	for _, l := range slices.Backward(n.ring.neighbours[:rank]) {
		set.others = append(set.others, l)
	}
	for _, l := range slices.Backward(n.predecessors()) {
		if len(set.others) >= n.Holders-1 || slices.Contains(set.others, l) {
			break
		}
		set.others = append(set.others, l)
	}
	return set
}

// positionsIn lists the links in a span, clockwise from this node.
func (n *Node) positionsIn(s span) []overlay.Position {
	positions := make([]overlay.Position, 0, 2*n.Neighbours+1)
	for _, run := range n.linksIn(s) {
		for _, l := range run {
			positions = append(positions, l.Position)
		}
	}
	return positions
}

// linksIn returns the links in a span that has this node in it: those ahead of
// the node, and those behind.
func (n *Node) linksIn(s span) [2][]*link {
	links := n.links.clockwise
	if s.whole {
		return [2][]*link{links}
	}
	ahead, behind := n.links.through(s.last), len(links)
	for behind > ahead && s.contains(links[behind-1].Position) {
		behind--
	}
	return [2][]*link{links[:ahead], links[behind:]}
}

// reviewRing brings the neighbours and the node's own arcs in line with its
// links and its span, and sets off whatever a change calls for.
func (n *Node) reviewRing() {
	n.ring.span = n.ring.span.narrow(n.self.Position, n.positionsIn(n.ring.span), n.Neighbours)

	before := n.ring.neighbours
	sides := n.linksIn(n.ring.span)
	n.ring.neighbours = slices.Concat(sides[0], sides[1])
	for _, l := range n.ring.neighbours {
		if !l.Neighbour {
			l.Neighbour = true
			n.repairFrom(l)
		}
	}
	for _, l := range before {
		if !n.ring.span.contains(l.Position) && n.links.byID[l.ID] == l {
			l.Neighbour = false
			n.removeIfUnneeded(l)
		}
	}
	if !slices.Equal(before, n.ring.neighbours) {
		n.quickenHeartbeat()
	}

	owned, held := n.self.Owns, n.self.Holds
	n.self.Owns, n.self.Holds = n.arcOver(1), n.arcOver(n.Holders)
	if n.self.Owns != owned {
		n.wakeOverlay()
		n.spread(newArc)
	}
	if n.self.Holds != held {
		n.heldArcChanged(held)
	}
	n.reviewPhase()
}

// gapPatience lets introductions fill an empty side first. A bridge claims the
// arcs of unknown peers, and those who join meanwhile would believe it.
const gapPatience = 4 * time.Second

// bridgeGap is the last resort when every neighbour on a side has died. The
// nearest link takes their place, and introductions walk back from there.
func (n *Node) bridgeGap() {
	links := n.links.clockwise
	noneAhead, noneBehind := len(n.successors()) == 0, len(n.predecessors()) == 0
	if n.ring.span.whole || !noneAhead && !noneBehind {
		n.ring.gapSince = time.Time{}
		return
	}
	if n.ring.gapSince.IsZero() {
		n.ring.gapSince = n.env.Now()
	}
	switch {
	case len(links) > 0 && n.env.Now().Sub(n.ring.gapSince) < gapPatience || n.ring.greeting > 0:
		n.upkeep.pace = fastHeartbeat
		n.upkeep.heartbeat.set(n.env, fastHeartbeat)
		return
	case len(links) == 0:
		n.ring.span = wholeRing
	default:
		if noneAhead {
			n.ring.span = n.ring.span.extend(span{first: n.self.Position, last: links[0].Position})
		}
		if noneBehind {
			reach := span{first: links[len(links)-1].Position, last: n.self.Position}
			n.ring.span = reach.extend(n.ring.span)
		}
	}
	n.reviewRing()
}
