package debruijn

import (
	"math"
	"math/bits"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxDetours is how many hops that bring it no nearer a request may take,
	// to get round dead peers and outdated arcs.
	maxDetours = 4
	// maxDigits bounds the random digits of a two-phase route.
	maxDigits = 48
)

// NextHops implements [overlay.Table].
func (d *table) NextHops(route overlay.Route) []overlay.Hop {
	self := d.node.Self()
	if self.Owns == (overlay.Arc{}) {
		return nil
	}
	fresh := journey{Steps: math.MaxUint8, Reach: (fraction.Of(self.Holds).Length() - fraction.Of(self.Owns).Length()) / 5 * 2}
	j, ok := decodeJourney(route.State)
	switch {
	case ok && j.Way == direct:
		return d.directHops(route, j)
	case !ok && !d.twoPhase:
		return d.directHops(route, fresh)
	case !ok:
		j = d.viaRandomPoint(route, 0)
	}
	fresh.Detours = j.Detours
	// The two phases allow one hop only. If that fails, the rest is direct.
	if j.Steps < byHolders {
		if hop := d.twoPhaseHop(route, j); hop != nil {
			return append(hop, d.ownerHops(route, fresh)...)
		}
	}
	return append(d.outwardByHolders(route, j), d.directHops(route, fresh)...)
}

// directHops counts digits from held arcs, unless the node or the request goes by owned ones.
func (d *table) directHops(route overlay.Route, j journey) []overlay.Hop {
	if j.Steps >= byHolders && !d.byOwners(d.node.Self()) {
		return d.holderHops(route, j)
	}
	return d.ownerHops(route, j)
}

// outwardByHolders stands in for the first phase among peers that link to holders. That
// goes against the links, and few of those lead to this node; so this goes along them.
func (d *table) outwardByHolders(route overlay.Route, j journey) []overlay.Hop {
	self := d.node.Self()
	if j.Way != outward || j.Detours > 0 || self.Holds == self.Owns {
		return nil
	}
	if j.Steps < byHolders {
		j.Steps, j.Source = math.MaxUint8, d.node.Rand().Uint64()
	}
	if route.Target, route.ToOwner = overlay.At(j.Source), false; route.EndsAt(&self) {
		return nil
	}
	hops := d.holderHops(route, j)
	return hops[:min(len(hops), 1)]
}

func (d *table) viaRandomPoint(route overlay.Route, detours byte) journey {
	return journey{Way: outward, Detours: detours, Source: d.node.Self().Position.Fraction() + 1, Target: route.Target.Fraction()}
}

// ownerHops looks one step ahead, and takes the link from whose arc the fewest
// digits must be dropped. A node that links to owners has one with a digit less.
func (d *table) ownerHops(route overlay.Route, j journey) []overlay.Hop {
	target := fraction.Point(route.Target)
	near := fraction.Stretch{First: target.First - j.Reach, Last: target.Last + j.Reach}
	left := func(l *overlay.Link) uint64 {
		if route.EndsAt(l) {
			return 0
		}
		return max(d.hopsFrom(fraction.Of(l.Owns), target, near), 1)
	}
	choices := make([]rank.Choice, 0, 64)
	stuck := true
	for l := range d.node.Links() {
		if !l.Suspect && l.Owns != (overlay.Arc{}) {
			if c := (rank.Choice{Link: l, Left: left(l)}); c.Left < uint64(j.Steps) || j.Detours < maxDetours {
				choices, stuck = append(choices, c), stuck && c.Left >= uint64(j.Steps)
			}
		}
	}
	if stuck && j.Detours < maxDetours && !d.byOwners(d.node.Self()) {
		// The request has come by owners, and this node has no link to the next.
		return d.holderHops(route, journey{Steps: math.MaxUint8, Detours: j.Detours + 1, Reach: j.Reach})
	}
	if stuck {
		for i, c := range choices {
			if gap, ok := d.gapAfter(c.Link); ok {
				choices[i].Left = min(c.Left, d.hopsFrom(gap, target, near))
			}
		}
	}
	choices = rank.Best(choices)
	hops := make([]overlay.Hop, 0, len(choices)+1)
	if stuck && 0 < j.Detours && j.Detours < maxDetours {
		// Every short route from here may lead back to the same missing link.
		hops = append(hops, d.twoPhaseHop(route, d.viaRandomPoint(route, j.Detours+1))...)
	}
	for _, c := range choices {
		next := journey{Steps: byte(left(c.Link)), Detours: j.Detours, Reach: j.Reach}
		if next.Steps >= j.Steps {
			next.Detours++
		}
		hops = append(hops, overlay.Hop{To: c.ID, State: next.encode()})
	}
	return hops
}

// gapAfter returns the part of the node's image that follows a link and that no
// link owns. Whoever has just joined there is that link's neighbour.
func (d *table) gapAfter(l *overlay.Link) (gap fraction.Stretch, ok bool) {
	image := fraction.Of(d.node.Self().Owns).Scale(d.base)
	gap = fraction.Stretch{First: l.Owns.To.Fraction(), Last: image.Last}
	if !l.Outbound {
		return gap, false
	}
	if !image.Contains(gap.First) {
		return image, !image.Overlaps(fraction.Of(l.Owns))
	}
	for next := range gap.Links(d.node) {
		gap.Last = next.Position.Fraction() - 1
		if next.Position == l.Owns.To {
			return gap, false
		}
	}
	return gap, true
}

// hopsFrom counts the digits to drop until an arc's image has the target in it,
// or is near enough for one step along the ring to finish.
func (d *table) hopsFrom(arc, target, near fraction.Stretch) (hops uint64) {
	for ; !arc.Overlaps(near); arc = arc.Scale(d.base) {
		hops++
	}
	if !arc.Overlaps(target) {
		hops++
	}
	return hops
}

// twoPhaseHop puts the same random digits in front of the source and the target,
// and follows the source until one peer owns both. From there it follows the
// target, dropping the digits again.
func (d *table) twoPhaseHop(route overlay.Route, j journey) []overlay.Hop {
	owns := d.node.Self().Owns
	point := overlay.At(j.Source)
	for j.Way == outward && owns.Contains(point) && j.Steps < maxDigits {
		if owns.Contains(overlay.At(j.Target)) {
			j.Way = inward
			break
		}
		digit := d.node.Rand().Uint64N(d.base)
		j.Source, _ = bits.Div64(digit, j.Source, d.base)
		j.Target, _ = bits.Div64(digit, j.Target, d.base)
		j.Steps++
		point = overlay.At(j.Source)
	}
	if j.Way == inward {
		for point = overlay.At(j.Target); owns.Contains(point) && j.Steps > 0; j.Steps-- {
			j.Target *= d.base
			if point = overlay.At(j.Target); j.Steps == 1 {
				point = route.Target // without the rounding
			}
		}
	}
	for l := range d.node.LinksBefore(point) {
		if l.Owns.Contains(point) {
			return []overlay.Hop{{To: l.ID, State: j.encode()}}
		}
		break
	}
	return nil
}
