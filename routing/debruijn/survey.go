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
		for gap := gaps[i]; budget > 0; {
			budget--
			location, err := t.Locate(fraction.End(gap.Last))
			if err != nil || location.Arc == (overlay.Arc{}) {
				return
			}
			first := location.Holders[len(location.Holders)-1].Position
			n.roster.learn(overlay.Arc{From: first, To: location.Arc.To}, location.Holders)
			if gap.Length() == 0 || gap.Last-location.Arc.From.Fraction() >= gap.Length() {
				return
			}
			if gap.Last-first.Fraction() >= gap.Length() {
				gap.Last = gap.First
			} else {
				gap.Last = first.Fraction() - 1
			}
		}
	})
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
