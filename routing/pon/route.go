package pon

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// hopCost stands for a peer's own work, and makes a LAN take the fewest hops.
	hopCost = time.Millisecond
	// unmeasuredCost ranks a link that is too new to have a round trip.
	unmeasuredCost = 200 * time.Millisecond
)

// costs hold, for each row, the time that a request is expected to need from a
// peer whose distance to the target falls in that row. They come from this
// node's own links, on the view that its peers' tables are much alike.
type costs []time.Duration

func (p *table) estimateCosts() costs {
	rows := len(p.cells) / (p.grid.base - 1)
	sums, counts := make([]time.Duration, rows), make([]time.Duration, rows)
	for _, c := range p.cells {
		if c != nil && c.filled() && c.link.RTT > 0 {
			sums[c.row] += c.link.RTT
			counts[c.row]++
		}
	}
	// The last row leads to a holder. Each row before it adds a hop.
	remaining := make(costs, rows)
	var total time.Duration
	for row := rows - 1; row >= 0; row-- {
		if counts[row] > 0 {
			total += sums[row]/counts[row] + hopCost
		}
		remaining[row] = total
	}
	return remaining
}

func (c costs) from(row int) time.Duration {
	if len(c) == 0 {
		return unmeasuredCost
	}
	return c[min(row, len(c)-1)] + hopCost
}

// NextHops implements [overlay.Table]. As in the paper, a request goes clockwise
// and never passes its target, so it cannot loop. The paper takes the longest
// such step; this takes the one that promises the earliest answer.
func (p *table) NextHops(route overlay.Route) []overlay.Hop {
	type option struct {
		link      *overlay.Link
		cost      time.Duration
		remaining uint64
	}
	self := p.node.Self().Position
	options := make([]option, 0, rank.Limit)
	better := func(a, b option) int {
		return cmp.Or(cmp.Compare(a.cost, b.cost), cmp.Compare(a.remaining, b.remaining))
	}
	for l := range p.node.Links() {
		if self.Clockwise(l.Position, route.Target) > 0 {
			break
		}
		if l.Suspect || l.Owns == (overlay.Arc{}) {
			continue
		}
		o := option{l, cmp.Or(l.RTT, unmeasuredCost), route.Target.Fraction() - l.Position.Fraction()}
		if !route.EndsAt(l) {
			row := p.grid.row(o.remaining)
			o.cost += p.costs.from(row)
			// A step that stays in the node's own row has to be followed by
			// another like it.
			if row == p.grid.row(p.grid.distance(route.Target)) {
				o.cost += p.costs.from(row) / 2
			}
		}
		options = rank.Keep(options, rank.Limit, o, better)
	}
	hops := make([]overlay.Hop, len(options))
	for i := range hops {
		hops[i].To = options[i].link.ID
	}
	return hops
}
