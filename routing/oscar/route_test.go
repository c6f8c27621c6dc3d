package oscar

import (
	"iter"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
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

// A star is a node at the ring's origin, with its links in the order given.
type star struct {
	overlay.Node
	links []*overlay.Link
}

func (star) Self() overlay.Link { return overlay.Link{Peer: overlay.Peer{Position: overlay.At(0)}} }

func (s star) LinksBefore(overlay.Position) iter.Seq[*overlay.Link] { return slices.Values(s.links) }

func TestAHopWeighsDelayAgainstProgress(t *testing.T) {
	const target = 1 << 62
	link := func(id peer.ID, left uint64, rtt time.Duration) *overlay.Link {
		at := overlay.At(target - left)
		return &overlay.Link{Peer: overlay.Peer{ID: id, Position: at}, Owns: overlay.Arc{From: at, To: overlay.At(target - left + 1)}, RTT: rtt}
	}
	for name, c := range map[string]struct {
		slowLeft   uint64
		slow, fast time.Duration
		want       peer.ID
	}{
		"a little progress is not worth a long wait": {1 << 59, 300 * time.Millisecond, 10 * time.Millisecond, "fast"},
		"much progress is":                           {1 << 40, 300 * time.Millisecond, 10 * time.Millisecond, "slow"},
		"on a LAN only progress counts":              {1 << 59, 300 * time.Microsecond, 10 * time.Microsecond, "slow"},
	} {
		o := &table{node: star{links: []*overlay.Link{link("slow", c.slowLeft, c.slow), link("fast", 1<<60, c.fast)}}}
		require.Equal(t, c.want, o.NextHops(overlay.Route{Target: overlay.At(target)})[0].To, name)
	}
}
