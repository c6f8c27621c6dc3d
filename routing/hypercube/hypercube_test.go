package hypercube_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const peers = 200

func settled(t *testing.T, options ...hypercube.Option) *sim.Network {
	net := sim.New(sim.Config{Overlay: hypercube.New(options...), Holders: 1})
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	net.Run(time.Minute)
	return net
}

func lookUp(t *testing.T, net *sim.Network) (meanHops float64, meanTime time.Duration) {
	const count = 1000
	r, queries := rand.New(rand.NewPCG(1, 1)), make([]sim.Query, count)
	for i := range queries {
		queries[i] = sim.Query{From: r.IntN(peers), Target: overlay.At(r.Uint64())}
	}
	trips, err := net.LookupAll(queries)
	require.NoError(t, err)
	for _, trip := range trips {
		meanHops, meanTime = meanHops+float64(len(trip.Path))/count, meanTime+trip.Took/count
	}
	return meanHops, meanTime
}

func TestLinksAreExactlyThePapersEdges(t *testing.T) {
	net := settled(t)
	for i := range peers {
		arc, links := fraction.Of(net.Self(i).Owns), net.Links(i)
		for j := range peers {
			edge := false
			for bit := range 64 {
				edge = edge || i != j && arc.Shift(1<<bit).Overlaps(fraction.Of(net.Self(j).Owns))
			}
			linked := slices.ContainsFunc(links, func(l overlay.Link) bool { return l.Outbound && l.ID == net.Self(j).ID })
			require.Equal(t, edge, linked, "%d to %d", i, j)
		}
	}
	hops, _ := lookUp(t, net)
	require.Less(t, hops, math.Log2(peers)/2)
}

func TestMoreCandidatesMeanLessLatency(t *testing.T) {
	_, blind := lookUp(t, settled(t, hypercube.WithProximity(1)))
	hops, choosy := lookUp(t, settled(t, hypercube.WithProximity(8)))
	require.Less(t, choosy, blind*3/4)
	require.Less(t, hops, math.Log2(peers))
}

func TestBadSettingsAreReported(t *testing.T) {
	for _, candidates := range []int{0, 33} {
		_, err := sim.New(sim.Config{Overlay: hypercube.New(hypercube.WithProximity(candidates))}).Join()
		require.ErrorContains(t, err, "give WithProximity 1 to 32")
	}
}
