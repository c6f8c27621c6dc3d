package ping

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestEveryIDNamesOneVector(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := proximityID(rapid.Uint64().Draw(t, "id"))
		require.Equal(t, id, id.vector().id())
	})
}

// The property that makes it a Hilbert curve, and not a Z curve: it never jumps.
func TestConsecutiveIDsAreOneStepApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Clearing low digits puts the step on the border of a large cube.
		id := proximityID(max(1, rapid.Uint64().Draw(t, "id")<<rapid.IntRange(0, 63).Draw(t, "shift")))
		before, after := (id - 1).vector(), id.vector()
		moved := 0
		for axis := range before {
			if before[axis] != after[axis] {
				moved++
				between := before
				between[axis] = (before[axis] + after[axis]) / 2
				require.Contains(t, []proximityID{id - 1, id}, between.id(), "no grid point lies between them")
			}
		}
		require.Equal(t, 1, moved)
	})
}

func TestVectorsAreRoundedAndClamped(t *testing.T) {
	const ms = time.Millisecond
	got := vector{10 * ms, 100 * ms, time.Hour, -ms}.id().vector()
	require.InDelta(t, 10*ms, got[0], float64(ms)/2)
	require.InDelta(t, 100*ms, got[1], float64(2*ms))
	require.InDelta(t, time.Second, got[2], float64(20*ms))
	require.Zero(t, got[3])
}
