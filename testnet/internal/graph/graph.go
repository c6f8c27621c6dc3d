// Package graph searches and measures a graph of peers and their links.
package graph

import (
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

// A Graph lists each peer's links, by the peers' numbers.
type Graph [][]int

// Search returns the peers that it reaches, in breadth-first order, and the hops
// to every peer: -1 if there is no way.
func (g Graph) Search(from int) (order, hops []int) {
	order, hops = []int{from}, slices.Repeat([]int{-1}, len(g))
	hops[from] = 0
	for i := 0; i < len(order); i++ {
		for _, w := range g[order[i]] {
			if hops[w] < 0 {
				order, hops[w] = append(order, w), hops[order[i]]+1
			}
		}
	}
	return order, hops
}

func (g Graph) farthest(from int) (peer, distance int) {
	order, hops := g.Search(from)
	peer = order[len(order)-1]
	return peer, hops[peer]
}

// Diameter is exact for a small graph. For a large one it is a lower bound,
// from searching again from the far end of a search.
func (g Graph) Diameter(r *rand.Rand) (longest int) {
	if len(g) <= exactDiameter {
		for v := range g {
			_, depth := g.farthest(v)
			longest = max(longest, depth)
		}
		return longest
	}
	for range probes {
		end, _ := g.farthest(r.IntN(len(g)))
		_, depth := g.farthest(end)
		longest = max(longest, depth)
	}
	return longest
}

// Expansion estimates, from above, the least ratio of a set's outside
// neighbours to its size, over sets of at most half the peers. It tries the
// likely bottlenecks: balls round a peer, and runs of consecutive numbers, which
// are arcs if the peers are numbered in ring order.
func (g Graph) Expansion(r *rand.Rand) float64 {
	if len(g) < 2 {
		return 0
	}
	least := math.Inf(1)
	for range probes {
		start := r.IntN(len(g))
		ball, _ := g.Search(start)
		arc := make([]int, len(g))
		for i := range arc {
			arc[i] = (start + i) % len(g)
		}
		least = min(least, g.sweep(ball), g.sweep(arc))
	}
	return least
}

// sweep returns the least expansion among the beginnings of an order.
func (g Graph) sweep(order []int) float64 {
	reached, count, least := make([]bool, len(g)), 0, math.Inf(1)
	reach := func(v int) {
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
