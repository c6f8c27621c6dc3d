package floc

import (
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// longWay is the number of hops after which even upkeep teaches links. Without
// that, a join would have to walk round a large and quiet cycle.
const longWay = 16

// cycle is the paper's base: greedy routing either way round the ring, over ring
// neighbours and a peer's own learned links. A request's state counts its hops.
type cycle struct{ node overlay.Node }

func (cycle) Name() string { return "cycle" }

func (cycle) NewTable(node overlay.Node) (overlay.Table, error) { return cycle{node}, nil }

func (cycle) Maintain(overlay.Task) time.Duration { return time.Hour }

func (c cycle) NextHops(route overlay.Route) []overlay.Hop {
	hops := rank.Closer(c.node, route, func(l *overlay.Link) bool { return l.Neighbour || l.Pinned })
	state := []byte{min(hopsSoFar(route), longWay) + 1}
	for i := range hops {
		hops[i].State = state
	}
	return hops
}

func hopsSoFar(route overlay.Route) byte {
	if len(route.State) != 1 {
		return 0
	}
	return route.State[0]
}
