package can

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func TestAnArcsBoxesMakeItUp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, to := rapid.Uint64().Draw(t, "from"), rapid.Uint64().Draw(t, "to")
		next := from
		for b := range boxesOf(overlay.Arc{From: overlay.At(from), To: overlay.At(to)}) {
			require.Equal(t, next, b.start)
			require.Zero(t, b.start&b.free())
			next += b.free() + 1
		}
		require.Equal(t, to, next)
	})
}

func TestFacingBoxesTouch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, b := newSpace(rapid.SampledFrom([]int{2, 4, 8}).Draw(t, "d")), box{depth: rapid.IntRange(1, 40).Draw(t, "depth")}
		b.start = rapid.Uint64().Draw(t, "start") &^ b.free()
		arc, step := overlay.Arc{From: overlay.At(b.start), To: overlay.At(b.start + b.free() + 1)}, uint64(1)<<(32-64/len(s))
		for f := range s.facing(b) {
			require.Equal(t, step, s.distance(arc, f.corner()))
		}
	})
}

func requireTiling(t *testing.T, net *sim.Network) {
	t.Helper()
	require.NoError(t, net.Settle(time.Minute, time.Hour))
	for _, i := range net.Live() {
		require.Len(t, slices.Collect(boxesOf(net.Self(i).Owns)), 1)
		require.NotEqual(t, 64, slices.Collect(boxesOf(net.Self(i).Owns))[0].depth, "two peers share a place")
	}
}

func TestZonesTileTheSpaceAfterEveryChange(t *testing.T) {
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: New(WithDimensions(2)), Holders: 3, Latency: latency.Uniform(10 * time.Millisecond)}), 20)
	for range 40 {
		_, err := net.Join(0)
		require.NoError(t, err)
	}
	requireTiling(t, net)
	for i := range 10 {
		net.Leave(i)
		net.Crash(10 + i)
	}
	requireTiling(t, net)
	net.Partition(net.Live()[:15]...)
	net.Run(5 * time.Minute)
	net.Heal()
	net.Run(2 * time.Minute)
	requireTiling(t, net)
}

func TestBadSettingsNameTheFix(t *testing.T) {
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: New(WithDimensions(1))})), "WithDimensions 2 to 8")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: New(WithLandmarks(make([]peer.AddrInfo, 9)...))})), "at most 8")
}
