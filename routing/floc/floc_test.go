package floc_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func pinned(l overlay.Link) bool { return l.Pinned }

func TestTrafficMakesLinksAndQuietEndsThem(t *testing.T) {
	for _, o := range []overlay.Overlay{floc.New(), floc.Over(debruijn.New(debruijn.WithBase(2)))} {
		net := simtest.Settled(t, sim.New(sim.Config{Overlay: o, Holders: 1, Latency: latency.Uniform(10 * time.Millisecond)}), 30)
		net.Run(time.Hour)
		before, key, first := simtest.Count(net, pinned), "", sim.Trip{}
		for i := 0; len(first.Path) < 3; i++ {
			net.Run(time.Hour)
			var err error
			key = fmt.Sprint(i)
			first, err = net.Lookup(0, key)
			require.NoError(t, err)
		}
		require.Equal(t, before, simtest.Count(net, pinned), "one request teaches nothing")

		var last sim.Trip
		for range 12 {
			net.Run(time.Second)
			last, _ = net.Lookup(0, key)
		}
		require.Len(t, last.Path, 1, o.Name())
		net.Run(1001 * time.Second)
		require.Zero(t, simtest.Count(net, pinned))
	}
}

// slowOdds makes the odd peers slow.
type slowOdds struct{}

func (slowOdds) RTT(a, b int) time.Duration { return time.Duration(2+18*((a|b)&1)) * time.Millisecond }

func TestFudgePrefersQuickPeers(t *testing.T) {
	slowShare := func(fudge int) float64 {
		net := simtest.Settled(t, sim.New(sim.Config{Overlay: floc.New(floc.WithFudge(fudge)), Holders: 1, Latency: slowOdds{}}), 100)
		for i := range 150 {
			_, err := net.Lookup(i%100, fmt.Sprint(i))
			require.NoError(t, err)
		}
		slow := simtest.Count(net, func(l overlay.Link) bool { return l.Pinned && net.Number(l.ID)%2 == 1 })
		return float64(slow) / float64(simtest.Count(net, pinned))
	}
	require.Less(t, slowShare(2), slowShare(0)-0.05)
}

func TestBadSettingsNameTheFix(t *testing.T) {
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: floc.New(floc.WithFudge(9))})), "WithFudge 0 to 8")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: floc.New(floc.WithTimes(0, time.Hour))})), "WithTimes")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: floc.Over(mesh.New())})), "another base")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: floc.Over(nil)})), "base overlay is nil")
}
