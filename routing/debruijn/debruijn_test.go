package debruijn_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const peers = 300

func settled(t *testing.T, holders int, options ...debruijn.Option) *sim.Network {
	// Short round trips keep origins from hedging, which would race two paths.
	net := sim.New(sim.Config{Overlay: debruijn.New(options...), Holders: holders, Latency: latency.Uniform(10 * time.Millisecond)})
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	net.Run(time.Minute)
	return net
}

func lookUp(t *testing.T, net *sim.Network, query func(*rand.Rand) sim.Query) (trips []sim.Trip, meanHops float64) {
	r, queries := rand.New(rand.NewPCG(1, 1)), make([]sim.Query, 1000)
	for i := range queries {
		queries[i] = query(r)
	}
	trips, err := net.LookupAll(queries)
	require.NoError(t, err)
	for _, trip := range trips {
		meanHops += float64(len(trip.Path)) / float64(len(trips))
	}
	return trips, meanHops
}

func anywhere(r *rand.Rand) sim.Query {
	return sim.Query{From: r.IntN(peers), Target: overlay.At(r.Uint64())}
}

func TestLinksAreExactlyThePapersEdges(t *testing.T) {
	net := settled(t, 1, debruijn.WithBase(2))
	for i := range peers / 10 {
		net.Crash(10 * i)
		net.Run(5 * time.Second)
	}
	net.Run(3 * time.Minute)
	require.NoError(t, net.CheckRing())
	for _, i := range net.Live() {
		image, links := fraction.Of(net.Self(i).Owns).Scale(2), net.Links(i)
		for _, j := range net.Live() {
			linked := slices.ContainsFunc(links, func(l overlay.Link) bool { return l.Outbound && l.ID == net.Self(j).ID })
			require.Equal(t, i != j && image.Overlaps(fraction.Of(net.Self(j).Owns)), linked, "%d to %d", i, j)
		}
	}
}

func TestHopsAreAtMostTheDigitsOfTheSize(t *testing.T) {
	previous := math.Inf(1)
	for _, base := range []int{2, 3, 16} {
		_, hops := lookUp(t, settled(t, 1, debruijn.WithBase(base)), anywhere)
		require.Less(t, hops, min(previous, math.Log(peers)/math.Log(float64(base))+0.5), "base %d", base)
		previous = hops
	}
}

func TestTwoPhasesTakeAnotherPathEachTime(t *testing.T) {
	paths := func(options ...debruijn.Option) int {
		net := settled(t, 1, append(options, debruijn.WithBase(2))...)
		before := net.Traffic().Fallbacks
		opposite := overlay.At(net.Self(0).Position.Fraction() + 1<<63)
		trips, hops := lookUp(t, net, func(*rand.Rand) sim.Query { return sim.Query{From: 0, Target: opposite} })
		require.Less(t, hops, 2*math.Log2(peers)+2)
		require.Equal(t, before, net.Traffic().Fallbacks)
		slices.SortFunc(trips, func(a, b sim.Trip) int { return slices.Compare(a.Path, b.Path) })
		return len(slices.CompactFunc(trips, func(a, b sim.Trip) bool { return slices.Equal(a.Path, b.Path) }))
	}
	require.Equal(t, 1, paths())
	require.Greater(t, paths(debruijn.WithTwoPhase()), 100)
}

func TestLookupsGetRoundFreshDeaths(t *testing.T) {
	net := settled(t, 9, debruijn.WithBase(2))
	for i := range peers / 5 {
		net.Crash(i)
	}
	_, hops := lookUp(t, net, func(r *rand.Rand) sim.Query {
		return sim.Query{From: peers/5 + r.IntN(peers*4/5), Target: overlay.At(r.Uint64())}
	})
	require.Less(t, hops, math.Log2(peers))
}

func TestTheBaseIsCheckedAndNamed(t *testing.T) {
	_, err := sim.New(sim.Config{Overlay: debruijn.New(debruijn.WithBase(1))}).Join()
	require.ErrorContains(t, err, "give WithBase 2 to 32")
	require.NotEqual(t, debruijn.New().Name(), debruijn.New(debruijn.WithBase(2)).Name())
}
