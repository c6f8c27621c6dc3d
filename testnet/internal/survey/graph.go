package survey

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// exactDiameter is the largest size at which every peer starts a search.
	exactDiameter = 1000
	// probes is how many random peers the estimates start from.
	probes = 8
)

// A graph lists each peer's links. Peers are numbered in ring order.
type graph [][]int32

func (net *Network) graph() graph {
	live := net.Live()
	slices.SortFunc(live, func(a, b int) int { return cmp.Compare(net.Self(a).Position, net.Self(b).Position) })
	vertex := make(map[int]int32, len(live))
	for v, i := range live {
		vertex[i] = int32(v)
	}
	g := make(graph, len(live))
	for v, i := range live {
		for _, l := range net.Links(i) {
			if w, ok := vertex[net.Number(l.ID)]; ok {
				g[v] = append(g[v], w)
			}
		}
	}
	return g
}

// search returns the peers in breadth-first order, and the hops to the last.
func (g graph) search(from int32) (order []int32, depth int) {
	distance := make([]int, len(g))
	order, distance[from] = append(order, from), 1
	for i := 0; i < len(order); i++ {
		for _, w := range g[order[i]] {
			if distance[w] == 0 {
				order, distance[w] = append(order, w), distance[order[i]]+1
			}
		}
	}
	return order, distance[order[len(order)-1]] - 1
}

// diameter is exact for a small graph. For a large one it is a lower bound,
// from searching again from the far end of a search.
func (g graph) diameter(r *rand.Rand) (longest int) {
	if len(g) <= exactDiameter {
		for v := range g {
			_, depth := g.search(int32(v))
			longest = max(longest, depth)
		}
		return longest
	}
	for range probes {
		order, _ := g.search(r.Int32N(int32(len(g))))
		_, depth := g.search(order[len(order)-1])
		longest = max(longest, depth)
	}
	return longest
}

// expansion estimates, from above, the least ratio of a set's outside
// neighbours to its size, over sets of at most half the peers. It tries the
// likely bottlenecks: arcs of the ring, and balls round a peer.
func (g graph) expansion(r *rand.Rand) float64 {
	if len(g) < 2 {
		return 0
	}
	least := math.Inf(1)
	for range probes {
		start := r.Int32N(int32(len(g)))
		ball, _ := g.search(start)
		arc := make([]int32, len(g))
		for i := range arc {
			arc[i] = (start + int32(i)) % int32(len(g))
		}
		least = min(least, g.sweep(ball), g.sweep(arc))
	}
	return least
}

// sweep returns the least expansion among the beginnings of an order.
func (g graph) sweep(order []int32) float64 {
	reached, count, least := make([]bool, len(g)), 0, math.Inf(1)
	reach := func(v int32) {
		if !reached[v] {
			reached[v] = true
			count++
		}
	}
	for i, v := range order[:min(len(order), len(g)/2)] {
		reach(v)
		for _, w := range g[v] {
			reach(w)
		}
		least = min(least, float64(count-(i+1))/float64(i+1))
	}
	return least
}
