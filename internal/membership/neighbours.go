package membership

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Neighbours are clockwise from this node: the successors, then the predecessors.
func (r *Ring) Neighbours() []*Link { return r.neighbours }

// Successors are nearest first.
func (r *Ring) Successors() []*Link {
	if r.leafSet.whole {
		return r.neighbours
	}
	return r.neighbours[:countThrough(r.self.Position, r.neighbours, r.leafSet.last)]
}

// Predecessors are nearest last.
func (r *Ring) Predecessors() []*Link {
	if r.leafSet.whole {
		return r.neighbours
	}
	return r.neighbours[len(r.Successors()):]
}

// InLeafSet reports whether the node believes that it knows everyone up to a position.
func (r *Ring) InLeafSet(p overlay.Position) bool { return r.leafSet.contains(p) }

// IsClose reports whether a peer is a neighbour, or for a client a link.
func (r *Ring) IsClose(id peer.ID) bool {
	l := r.links.byID[id]
	return l != nil && (l.Neighbour || r.client)
}

// Whole reports whether the leaf set is the whole ring. Every neighbour is then
// both a successor and a predecessor.
func (r *Ring) Whole() bool { return r.leafSet.whole }

// Alone reports whether the node has no neighbour, or as a client no link.
func (r *Ring) Alone() bool {
	return len(r.neighbours) == 0 && (!r.client || len(r.links.clockwise) == 0)
}

// short reports whether there are neighbours left to find.
func (r *Ring) short() bool {
	return !r.leafSet.whole && len(r.neighbours) < 2*r.cfg.Neighbours
}

// arcOver returns the arc from this node over count peers' own arcs, or as far
// as it knows the ring.
func (r *Ring) arcOver(count int) overlay.Arc {
	self, successors := r.self.Position, r.Successors()
	switch {
	case !r.joined:
		return overlay.Arc{}
	case len(successors) >= count:
		return overlay.Arc{From: self, To: successors[count-1].Position}
	case r.leafSet.whole:
		return overlay.Arc{From: self, To: self}
	case r.leafSet.last == self:
		return overlay.Arc{}
	default:
		return overlay.Arc{From: self, To: r.leafSet.last}
	}
}

// Holders are who keeps a position that this node holds.
type Holders struct {
	// Arc is what the owner owns.
	Arc overlay.Arc
	// Others are the holders but for this node, from the owner backwards.
	Others []*Link
	// Rank is this node's place among them: zero if it is the owner.
	Rank int
}

// HoldersOf takes a position that this node holds.
func (r *Ring) HoldersOf(target overlay.Position) Holders {
	rank := countThrough(r.self.Position, r.neighbours, target)
	holders := Holders{Arc: r.arcOver(rank + 1), Rank: rank}
	if rank > 0 {
		holders.Arc.From = r.neighbours[rank-1].Position
	}
	for _, l := range slices.Backward(r.neighbours[:rank]) {
		holders.Others = append(holders.Others, l)
	}
	for _, l := range slices.Backward(r.Predecessors()) {
		if len(holders.Others) >= r.cfg.Holders-1 || slices.Contains(holders.Others, l) {
			break
		}
		holders.Others = append(holders.Others, l)
	}
	return holders
}

// review brings the neighbours and the node's own arcs in line with its links and
// its leaf set, and sets off whatever a change calls for.
func (r *Ring) review() {
	r.leafSet = r.leafSet.narrow(r.self.Position, r.links.positionsIn(r.leafSet), r.cfg.Neighbours)

	before := r.neighbours
	r.neighbours = slices.Concat(r.links.within(r.leafSet))
	for _, l := range r.neighbours {
		if !l.Neighbour {
			l.Neighbour = true
			r.Hooks.Diverged(l)
		}
	}
	for _, l := range before {
		if !r.leafSet.contains(l.Position) && !l.Ended() {
			l.Neighbour = false
			r.removeIfUnneeded(l)
		}
	}
	// A newcomer that only takes another's turn in the leaf set is no cause for concern.
	if !slices.Equal(before, r.neighbours) && (len(before) == 0 || len(r.neighbours) < len(before) || r.short()) {
		r.quickenHeartbeat()
	}

	owned, held := r.self.Owns, r.self.Holds
	r.self.Owns, r.self.Holds = r.arcOver(1), r.arcOver(r.cfg.Holders)
	if r.self.Owns != owned {
		r.Hooks.TableStale()
		r.spread(newArc)
	}
	if r.self.Holds != held {
		r.Hooks.HoldsChanged(held)
	}
	for _, l := range r.neighbours {
		if l.clock != nil {
			r.noteClock(l, r.sched.Now().Add(*l.clock))
		}
	}
	r.Hooks.Reviewed()
}
