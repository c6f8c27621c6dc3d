package overlay

import (
	"cmp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// positions are short and from few bytes, so that prefixes and ties are common.
var positions = rapid.Custom(func(t *rapid.T) Position {
	return Position(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x80, 0xff}), 1, 3).Draw(t, "digits"))
})

func TestAnArcAndItsReverseTileTheRing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, p := positions.Draw(t, "a"), positions.Draw(t, "b"), positions.Draw(t, "p")
		there, back := Arc{a, b}.Contains(p), Arc{b, a}.Contains(p)
		if a == b {
			require.True(t, there)
		} else {
			require.NotEqual(t, there, back)
		}
		require.True(t, Arc{a, b}.Contains(a))
		require.False(t, Arc{}.Contains(p))
	})
}

func TestClockwiseIsByteOrderRotated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, all := positions.Draw(t, "from"), rapid.SliceOf(positions).Draw(t, "all")
		slices.Sort(all)
		cut, _ := slices.BinarySearch(all, from)
		want := slices.Concat(all[cut:], all[:cut])
		slices.SortFunc(all, from.Clockwise)
		require.True(t, slices.Equal(want, all))
	})
}

func TestFractionsMeasureClockwiseDistance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, a, b := rapid.Uint64().Draw(t, "from"), rapid.Uint64().Draw(t, "a"), rapid.Uint64().Draw(t, "b")
		require.Equal(t, a, At(a).Fraction())
		require.Equal(t, a, (At(a) + "more").Fraction())
		require.Equal(t, cmp.Compare(a-from, b-from), At(from).Clockwise(At(a), At(b)))
	})
	require.Equal(t, uint64(1<<63), Position("\x80").Fraction())
}

func TestHashIsPartOfTheProtocol(t *testing.T) {
	require.Equal(t, "ba7816bf8f01cfea414140de5dae2223", Hash("abc").String())
}
