package membership

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// The tests use a ring of a few points. Leaf sets end on even ones, so the odd ones
// show whether two that merely lie side by side were joined.
const points = 24

func point(i int) overlay.Position { return overlay.At(uint64((i + points) % points)) }

func drawLeafSet(t *rapid.T, label string) (s leafSet, first, length int) {
	first = 2 * rapid.IntRange(0, points/2-1).Draw(t, label+" first")
	length = 2 * rapid.IntRange(0, points/2-1).Draw(t, label+" length")
	return leafSet{first: point(first), last: point(first + length)}, first, length
}

func TestExtendIsTheUnionOfOverlappingLeafSets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _, _ := drawLeafSet(t, "a")
		b, _, _ := drawLeafSet(t, "b")
		overlap := a.contains(b.first) || b.contains(a.first)
		for i := range points {
			p := point(i)
			require.Equal(t, a.contains(p) || overlap && b.contains(p), a.extend(b).contains(p), "point %d", i)
		}
	})
}

func TestNarrowKeepsTheNearestOnEachSide(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, first, length := drawLeafSet(t, "s")
		behind := rapid.IntRange(0, length).Draw(t, "behind")
		self, k := first+behind, rapid.IntRange(1, 5).Draw(t, "k")
		var peers []overlay.Position
		for step := 1; step < points; step++ {
			if s.contains(point(self + step)) {
				peers = append(peers, point(self+step))
			}
		}
		want := leafSet{first: point(self - min(k, behind)), last: point(self + min(k, length-behind))}
		require.Equal(t, want, s.narrow(point(self), peers, k))
	})
}
