package graph

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSearchFollowsLinksOneWay(t *testing.T) {
	order, hops := Graph{{3, 1}, {2}, {0}, {2}, {0}}.Search(0)
	require.Equal(t, []int{0, 3, 1, 2}, order)
	require.Equal(t, []int{0, 1, 2, 1, -1}, hops)
}

func TestFiguresOfACycle(t *testing.T) {
	for _, size := range []int{20, exactDiameter + 20} {
		cycle := make(Graph, size)
		for v := range size {
			cycle[v] = []int{(v + 1) % size, (v + size - 1) % size}
		}
		r := rand.New(rand.NewPCG(1, 1))
		require.Equal(t, size/2, cycle.Diameter(r))
		require.InDelta(t, 2/float64(size/2), cycle.Expansion(r), 1e-9, "half a cycle has two neighbours")
	}
}
