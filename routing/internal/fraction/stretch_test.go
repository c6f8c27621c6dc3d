package fraction

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var stretches = rapid.Custom(func(t *rapid.T) Stretch {
	first := rapid.Uint64().Draw(t, "first")
	return Stretch{first, first + rapid.Uint64().Draw(t, "length")}
})

func TestImagesHoldThePointsImages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, factor, shift := stretches.Draw(t, "s"), rapid.Uint64Range(2, 32).Draw(t, "factor"), rapid.Uint64().Draw(t, "shift")
		point := s.First + rapid.Uint64Max(s.Length()).Draw(t, "offset")
		require.True(t, s.Shift(shift).Contains(point+shift))
		require.True(t, s.Scale(factor).Contains(point*factor))
		if s.Length() < 1<<58 {
			require.Equal(t, (s.Length()+1)*factor, s.Scale(factor).Length()+1)
		}
	})
}

func TestStretchesOverlapUnlessOneFitsInTheOthersGap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := stretches.Draw(t, "a"), stretches.Draw(t, "b")
		first, last := b.First-a.First, b.Last-a.First
		require.Equal(t, first <= a.Length() || last < first, a.Overlaps(b))
	})
}
