package mesh_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func inMesh(l overlay.Link) bool { return l.Outbound || l.Inbound }

func TestAFloodCrossesEachLinkAtMostOnceEachWay(t *testing.T) {
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: mesh.New(), Holders: 1, Latency: latency.Uniform(10 * time.Millisecond)}), 100)
	for i := range 20 {
		before := net.Traffic()
		_, err := net.Lookup(i, fmt.Sprint(i))
		require.NoError(t, err)
		net.Run(time.Second)
		require.LessOrEqual(t, int(net.Traffic().Forwarded-before.Forwarded), simtest.Count(net, inMesh))
		require.Equal(t, before.Fallbacks, net.Traffic().Fallbacks)
	}
}

func TestAMeshThatCameApartIsMended(t *testing.T) {
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: mesh.New(), Holders: 1, Latency: latency.Uniform(10 * time.Millisecond)}), 60)
	net.Partition(net.Live()[:10]...)
	net.Run(5 * time.Minute)
	net.Heal()
	require.NoError(t, net.Settle(time.Minute, time.Hour))
	across := func() (links int) {
		for i := range 10 {
			links += len(slices.DeleteFunc(net.Links(i), func(l overlay.Link) bool { return !inMesh(l) || net.Number(l.ID) < 10 }))
		}
		return links
	}
	require.Zero(t, across())
	for i := range 10 {
		_, err := net.Lookup(0, fmt.Sprint(i))
		require.NoError(t, err)
	}
	require.Positive(t, across())
}

func TestABadDegreeNamesTheFix(t *testing.T) {
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: mesh.New(mesh.WithDegree(3))})), "WithDegree 4 to 64")
}
