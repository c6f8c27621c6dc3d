package debruijn

import (
	"iter"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// at counts in 256ths of the ring.
func at(x uint64) overlay.Position { return overlay.At(x << 56) }

func holder(id peer.ID, from uint64, rtt time.Duration) *overlay.Link {
	return &overlay.Link{
		Peer: overlay.Peer{ID: id, Position: at(from)},
		Owns: overlay.Arc{From: at(from), To: at(from + 1)}, Holds: overlay.Arc{From: at(from), To: at(from + 4)},
		RTT: rtt * time.Millisecond, Outbound: true,
	}
}

type still struct {
	overlay.Node
	self  *overlay.Link
	links []*overlay.Link
}

func (s still) Self() overlay.Link             { return *s.self }
func (s still) Links() iter.Seq[*overlay.Link] { return slices.Values(s.links) }

func TestHopsGoByProgressThenDelayAndDetoursRunOut(t *testing.T) {
	d := &table{base: 8, node: still{self: holder("self", 10, 0), links: []*overlay.Link{
		holder("stray", 11, 1), holder("far", 97, 90), holder("near", 99, 30), holder("beside", 101, 50),
	}}}
	ranked := func(state []byte) (ids []peer.ID) {
		for _, hop := range d.NextHops(overlay.Route{Target: at(100), State: state}) {
			ids = append(ids, hop.To)
		}
		return ids
	}
	require.Equal(t, []peer.ID{"near", "far", "beside", "stray"}, ranked(nil))
	require.Equal(t, []peer.ID{"near", "far"}, ranked(journey{Steps: byHolders + 1, Detours: maxDetours}.encode()))
}

func TestWithout(t *testing.T) {
	type stretches = []fraction.Stretch
	const last = math.MaxUint64
	s := func(first, last uint64) fraction.Stretch { return fraction.Stretch{First: first, Last: last} }
	for cut, want := range map[fraction.Stretch]stretches{
		s(0, 9):    {s(10, 20)},
		s(0, 10):   {s(11, 20)},
		s(12, 15):  {s(10, 11), s(16, 20)},
		s(20, 5):   {s(10, 19)},
		s(18, 12):  {s(13, 17)},
		s(10, 20):  nil,
		s(15, 14):  nil,
		s(0, last): nil,
	} {
		require.Equal(t, want, without(stretches{s(10, 20)}, cut), "%v", cut)
	}
}

func TestARosterTakesOnlyWhatLiesOnTheArcAndIsBounded(t *testing.T) {
	var r roster
	a, b, c := holder("a", 1, 0).Peer, holder("b", 2, 0).Peer, holder("c", 9, 0).Peer
	r.learn(overlay.Arc{From: at(1), To: at(10)}, []overlay.Peer{c, a})
	r.learn(overlay.Arc{From: at(0), To: at(5)}, []overlay.Peer{b, holder("outside", 7, 0).Peer})
	require.Equal(t, roster{{Peer: b}, {Peer: c}}, r)

	crowd := make([]overlay.Peer, 2*maxListed)
	for i := range crowd {
		crowd[i].Position = overlay.At(uint64(i))
	}
	r.learn(overlay.Arc{From: at(0), To: at(1)}, crowd)
	require.Len(t, r, maxListed)
}
