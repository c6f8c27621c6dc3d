package survey

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFiguresOfACycle(t *testing.T) {
	for _, size := range []int32{20, exactDiameter + 20} {
		cycle := make(graph, size)
		for v := range size {
			cycle[v] = []int32{(v + 1) % size, (v + size - 1) % size}
		}
		r := rand.New(rand.NewPCG(1, 1))
		require.EqualValues(t, size/2, cycle.diameter(r))
		require.InDelta(t, 2/float64(size/2), cycle.expansion(r), 1e-9, "half a cycle has two neighbours")
	}
}
