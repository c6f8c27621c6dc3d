package oscar

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestDistanceIsExact(t *testing.T) {
	const digits = 20
	number := func(b []byte) *big.Int { return new(big.Int).SetBytes(append(b, make([]byte, digits-len(b))...)) }
	ring := new(big.Int).Lsh(big.NewInt(1), 8*digits)
	position := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x7f, 0x80, 0xff}), 1, digits)
	rapid.Check(t, func(t *rapid.T) {
		a, b := position.Draw(t, "a"), position.Draw(t, "b")
		got := number(distance(overlay.Position(a), overlay.Position(b)))
		want := new(big.Int).Sub(number(a), number(b))
		if other := new(big.Int).Sub(ring, want.Abs(want)); other.Cmp(want) < 0 {
			want = other
		}
		require.Zero(t, want.Cmp(got), "%x, not %x", got, want)
	})
}
