package debruijn

import (
	"cmp"
	"slices"

	"github.com/ringway-p2p/ringway/routing/internal/cover"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxLookups bounds the lookups in one pass.
const maxLookups = 64

// locate lists the holders of some gaps. A lookup names an owner and the peers before
// it, so it works backwards.
func (n *nearest) locate(t overlay.Task, gaps []fraction.Stretch) {
	budget := maxLookups
	t.Each(len(gaps), func(t overlay.Task, i int) {
		var after overlay.Location
		for gap := gaps[i]; budget > 0; {
			budget--
			location, err := n.lookUp(t, gap.Last, after)
			if err != nil || location.Arc == (overlay.Arc{}) {
				return
			}
			first := location.Holders[len(location.Holders)-1].Position
			n.roster.learn(overlay.Arc{From: first, To: location.Arc.To}, location.Holders)
			if gap.Length() == 0 || gap.Last-location.Arc.From.Fraction() >= gap.Length() {
				return
			}
			if gap.Last-first.Fraction() >= gap.Length() {
				gap.Last, after = gap.First, overlay.Location{}
			} else {
				gap.Last, after = first.Fraction()-1, location
			}
		}
	})
}

// lookUp takes the location that begins just after a point, if there is one. Its first peer
// can name the point's holders in one hop, where a lookup's answer crosses several.
func (n *nearest) lookUp(t overlay.Task, point uint64, after overlay.Location) (overlay.Location, error) {
	if count := len(after.Holders); count == n.holders() {
		guide := after.Holders[count-1]
		// The stretch is wide enough as a rule, and has few of its other links on it.
		width := after.Arc.To.Fraction() - guide.Position.Fraction()
		before := fraction.Stretch{First: point - min(width+width/2, 1<<62), Last: point}
		if peers := cover.Ask(t, guide, before); len(peers) >= count && len(peers) < cover.MaxAnswer {
			peers = peers[len(peers)-count:]
			slices.Reverse(peers)
			return overlay.Location{Arc: overlay.Arc{From: peers[0].Position, To: guide.Position}, Holders: peers}, nil
		}
	}
	return t.Locate(fraction.End(point))
}

// check asks the links whose held arcs have changed who is there now.
func (n *nearest) check(t overlay.Task) {
	for _, c := range slices.Clone(n.roster) {
		l := n.node.Link(c.ID)
		if l == nil || !l.Outbound || l.Suspect || l.Holds == (overlay.Arc{}) || l.Holds.To == c.checked || n.roster.agrees(l.Holds, n.holders()) {
			continue
		}
		holds := l.Holds
		if peers := cover.Ask(t, c.Peer, fraction.Of(holds)); len(peers) > 0 {
			c.checked = holds.To
			n.roster.learn(holds, append(peers, c.Peer))
		}
	}
}

// measure pings the peers that are new on the roster, or due again.
func (n *nearest) measure(t overlay.Task) {
	now := n.node.Now()
	due := slices.DeleteFunc(slices.Clone(n.roster), func(c *candidate) bool { return now.Before(c.due) })
	t.Each(len(due), func(t overlay.Task, i int) {
		c := due[i]
		c.due, c.lot = now.Add(pingPause), cmp.Or(c.lot, n.node.Rand().Uint64())
		if l := n.node.Link(c.ID); l != nil && l.RTT > 0 {
			c.rtt = l.RTT
		} else if rtt, err := t.Ping(c.Peer); err == nil {
			c.rtt = max(rtt, 1)
		} else {
			c.fail(n.node.Now())
		}
	})
}
