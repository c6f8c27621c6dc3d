package debruijn

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// hopCost stands for a peer's own work, and makes a LAN take the fewest hops.
	hopCost = time.Millisecond
	// unmeasuredCost ranks a link that is too new to have a round trip.
	unmeasuredCost = 200 * time.Millisecond
)

// What a hop does for a request, best first.
const (
	advances = iota
	// sidesteps is a detour to a neighbour of the holders. That has links to many of
	// them, where another peer may have just the one that a witness must avoid.
	sidesteps
	strays
)

// An option is a link, with the hops left from it and the time to an answer.
type option struct {
	link *overlay.Link
	kind int
	left uint64
	cost time.Duration
}

func better(a, b option) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.cost, b.cost)) }

// holderHops counts digits from held arcs. Of the links that have fewer left to drop
// than this node, it takes the one that promises the earliest answer.
func (d *table) holderHops(route overlay.Route, j journey) []overlay.Hop {
	target := fraction.Point(route.Target)
	// One holder among a peer's neighbours will do, so it reaches further than for the owner.
	near := fraction.Stretch{First: target.First - 2*j.Reach, Last: target.Last + 2*j.Reach}
	limit := uint64(j.Steps - byHolders)
	if self := d.node.Self(); !d.byOwners(self) {
		limit = min(limit, d.hopsFrom(fraction.Of(self.Holds), target, near))
	}
	usual := d.usualHop()
	options := make([]option, 0, rank.Limit)
	for l := range d.node.Links() {
		if l.Suspect || l.Owns == (overlay.Arc{}) || l.ID == route.From {
			continue
		}
		o, held := option{link: l}, fraction.Of(region(l))
		if !route.EndsAt(l) {
			o.left = max(d.hopsFrom(held, target, near), 1)
		}
		switch {
		case o.left < limit || o.left == 0:
		case j.Way != direct || j.Detours >= maxDetours:
			continue
		case held.Overlaps(near):
			o.kind = sidesteps
		default:
			o.kind = strays
		}
		o.cost = cmp.Or(l.RTT, unmeasuredCost) + time.Duration(o.left)*usual
		options = rank.Keep(options, rank.Limit, o, better)
	}
	hops := make([]overlay.Hop, len(options))
	for i, o := range options {
		next := j
		if next.Steps = byHolders + byte(o.left); o.kind != advances {
			next.Detours++
		}
		hops[i] = overlay.Hop{To: o.link.ID, State: next.encode()}
	}
	return hops
}

// usualHop is the mean time of the node's own links, on the view that its peers' are much alike.
func (d *table) usualHop() time.Duration {
	var sum, count time.Duration
	for l := range d.node.Links() {
		if l.Outbound && l.RTT > 0 {
			sum, count = sum+l.RTT, count+1
		}
	}
	if count == 0 {
		return unmeasuredCost
	}
	return sum/count + hopCost
}
