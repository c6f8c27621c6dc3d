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

const target = 1 << 62

// before returns a link that is so far short of the target.
func before(id peer.ID, left uint64, rtt time.Duration) *overlay.Link {
	at := overlay.At(target - left)
	return &overlay.Link{Peer: overlay.Peer{ID: id, Position: at}, Owns: overlay.Arc{From: at, To: overlay.At(target - left + 1)}, RTT: rtt}
}

func holder(id peer.ID, rtt time.Duration) *overlay.Link {
	l := before(id, 1<<30, rtt)
	l.Holds = overlay.Arc{From: l.Position, To: overlay.At(target + 1)}
	return l
}

func TestAHopWeighsDelayAgainstProgress(t *testing.T) {
	const ms, us = time.Millisecond, time.Microsecond
	type links = []*overlay.Link
	for name, c := range map[string]struct {
		links links
		want  []peer.ID
	}{
		"a little progress is not worth a long wait": {
			links{before("slow", 1<<59, 300*ms), before("fast", 1<<60, 50*ms)}, []peer.ID{"fast", "slow"},
		},
		"much progress is": {
			links{before("slow", 1<<35, 300*ms), before("fast", 1<<60, 50*ms)}, []peer.ID{"slow", "fast"},
		},
		"on a LAN only progress counts": {
			links{holder("holder", 900*us), before("slow", 1<<59, 300*us), before("fast", 1<<60, 10*us)}, []peer.ID{"holder", "slow", "fast"},
		},
		"a far holder is not even the second choice": {
			links{holder("far", 300*ms), holder("near", 60*ms), before("fast", 1<<40, 30*ms)}, []peer.ID{"near", "fast", "far"},
		},
		"no link is quick enough to go backwards": {
			links{before("slow", 1<<60, 300*ms), before("behind", target+1, ms)}, []peer.ID{"slow"},
		},
		"a link on the target may be unable to answer": {
			links{{Peer: overlay.Peer{ID: "on", Position: overlay.At(target) + "\x00"}, Owns: overlay.Arc{From: "y", To: "z"}, RTT: 50 * ms}, holder("holder", 50*ms)},
			[]peer.ID{"holder", "on"},
		},
	} {
		var got []peer.ID
		for _, hop := range (&table{node: star{links: c.links}}).NextHops(overlay.Route{Target: overlay.At(target)}) {
			got = append(got, hop.To)
		}
		require.Equal(t, c.want, got, name)
	}
}
