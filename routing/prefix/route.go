package prefix

import (
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A request's state is two bytes: one of these phases, and a count.
const (
	// climbing requests match more digits with each hop. The count is the bits that
	// the last hop took this one to match.
	climbing byte = iota
	// descending ones follow pointers to a provider, and count their hops.
	descending
	// misled ones climb, and heed no pointer, since one has led nowhere.
	misled
	// finishing ones have found no peer with the next digit, and close in on the owner.
	finishing
)

func phaseOf(route overlay.Route) (phase byte, count int) {
	if len(route.State) != 2 {
		return climbing, 0
	}
	return route.State[0], int(route.State[1])
}

// Leads implements [overlay.Signposter].
func (p *table) Leads(route overlay.Route) bool { return len(p.pointerHop(route)) > 0 }

func (p *table) pointerHop(route overlay.Route) []overlay.Hop {
	phase, steps := phaseOf(route)
	if phase == climbing {
		steps = 0
	}
	if !route.AnyCopy || phase > descending || steps >= maxPrefixBits {
		return nil
	}
	via := p.nearestPointer(route.Target, phase == descending)
	if via == nil {
		return nil
	}
	return []overlay.Hop{{To: via.ID, State: []byte{descending, byte(steps + 1)}}}
}

// NextHops implements [overlay.Table].
func (p *table) NextHops(route overlay.Route) []overlay.Hop {
	hops := p.pointerHop(route)
	phase, count := phaseOf(route)
	if phase == descending {
		phase, count = misled, 0
	}

	self, target := p.node.Self(), route.Target.Fraction()
	if phase < finishing && p.match(&self.Peer, target) >= count {
		for _, c := range p.longerMatches(route) {
			hops = append(hops, overlay.Hop{To: c.ID, State: []byte{phase, byte(p.match(&c.Peer, target))}})
		}
	}
	if len(hops) < rank.Limit {
		hops = append(hops, p.finish(route)...)
	}
	return hops
}

// longerMatches ranks the links that match more of the target, nearest first. A
// request that no pointer could serve goes straight to a holder, if there is one.
func (p *table) longerMatches(route overlay.Route) []rank.Choice {
	self, target := p.node.Self(), route.Target.Fraction()
	own := p.match(&self.Peer, target)
	var choices []rank.Choice
	for l := range p.node.Links() {
		switch {
		case l.Suspect || l.Owns == (overlay.Arc{}):
		case !route.AnyCopy && route.EndsAt(l):
			choices = append(choices, rank.Choice{Link: l})
		case p.match(&l.Peer, target) > own:
			choices = append(choices, rank.Choice{Link: l, Left: 1})
		}
	}
	return rank.Best(choices)
}

// finish takes the links that match more in truth, or as much and lie nearer on the
// ring. The ring neighbour on the target's side is always one, or is the owner.
func (p *table) finish(route overlay.Route) []overlay.Hop {
	self, target := p.node.Self(), route.Target.Fraction()
	left := func(from *overlay.Peer) uint64 {
		const matchShift = 56
		return uint64(1+maxPrefixBits-p.realMatch(from, target))<<matchShift | fraction.Apart(from.Position.Fraction(), target)>>(64-matchShift)
	}
	var choices []rank.Choice
	for l := range p.node.Links() {
		switch {
		case l.Suspect || l.Owns == (overlay.Arc{}):
		case route.EndsAt(l):
			choices = append(choices, rank.Choice{Link: l})
		case left(&l.Peer) < left(&self.Peer):
			choices = append(choices, rank.Choice{Link: l, Left: left(&l.Peer)})
		}
	}
	hops := rank.Hops(choices)
	for i := range hops {
		hops[i].State = []byte{finishing, 0}
	}
	return hops
}
