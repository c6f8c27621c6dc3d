package prefix_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/prefix"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// A line has the peers 1 ms apart, in order.
type line struct{}

func (line) RTT(a, b int) time.Duration { return (time.Duration(a-b) * time.Millisecond).Abs() }

func TestALookupTurnsToANearCopyUntilThatIsGone(t *testing.T) {
	for _, o := range []overlay.Overlay{prefix.PRR(), prefix.LAND(2)} {
		net := simtest.Settled(t, sim.New(sim.Config{Overlay: o, Holders: 1, Latency: line{}}), 120)
		net.Run(5 * time.Minute)
		const keys = 30
		onAllKeys := func(write func(from int, key string) (sim.Trip, error), provider int) {
			for key := range keys {
				_, err := write(provider, fmt.Sprint(key))
				require.NoError(t, err)
			}
			net.Run(time.Second)
		}
		// count tells how often peer 11 finds a provider, and how often from that one itself.
		hops := 0
		count := func(provider int) (found, led int) {
			hops = 0
			for key := range keys {
				got, trip, err := net.FindProvider(11, fmt.Sprint(key))
				require.NoError(t, err)
				if hops += len(trip.Path); got == provider {
					found++
				}
				if len(trip.Path) > 0 && trip.Path[len(trip.Path)-1] == provider {
					led++
				}
			}
			return found, led
		}
		onAllKeys(net.Provide, 110)
		count(110)
		without := hops
		onAllKeys(net.Provide, 10)
		_, led := count(10)
		require.Greater(t, led, keys*3/4, o.Name())

		onAllKeys(net.Unprovide, 10)
		found, _ := count(110)
		require.Equal(t, keys, found)
		require.InDelta(t, without, hops, keys/5, "a withdrawal takes the pointers with it")

		onAllKeys(net.Provide, 10)
		net.Crash(10)
		net.Run(2 * time.Minute)
		count(110)
		require.LessOrEqual(t, hops, without+keys/5, "so does a death, or lookups would go astray")
	}
}

func TestFindPeerFollowsPointersAndSoIsQuickForANearPeer(t *testing.T) {
	for _, o := range []overlay.Overlay{prefix.PRR(), prefix.LAND(2)} {
		net := simtest.Settled(t, sim.New(sim.Config{Overlay: o, Holders: 3, Latency: line{}}), 120)
		net.Run(5 * time.Minute)
		client, err := net.JoinWith(sim.Setup{Client: true}, 0)
		require.NoError(t, err)
		net.Run(time.Second)
		for _, i := range net.Live() {
			_, err := net.Advertise(i)
			require.NoError(t, err)
		}
		medianTime := func(apart int) time.Duration {
			var took []time.Duration
			for i := range 120 - apart {
				trip, err := net.FindPeer(i, i+apart)
				require.NoError(t, err)
				took = append(took, trip.Took)
			}
			return slices.Sorted(slices.Values(took))[len(took)/2]
		}
		require.Less(t, medianTime(2), medianTime(60)/3, o.Name())
		_, err = net.FindPeer(5, client)
		require.NoError(t, err, "a peer without pointers is found by its holders")

		before := net.Sent(client)
		_, err = net.Provide(client, "key")
		require.NoError(t, err)
		net.Run(5 * time.Minute)
		require.Less(t, net.Sent(client)-before, 30, "a client must not keep offering pointers")
	}
}

func TestPRRFindsTheNearestPeerForEachDigit(t *testing.T) {
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: prefix.PRR(), Holders: 1, Latency: line{}}), 200)
	net.Run(15 * time.Minute)
	digit := func(i int) byte { return net.Self(i).Position[0] >> 4 }
	exact, all := 0, 0
	for _, i := range net.Live() {
		nearest := make(map[byte]time.Duration)
		for _, j := range net.Live() {
			if rtt := (line{}).RTT(i, j); digit(j) != digit(i) && rtt < cmp.Or(nearest[digit(j)], time.Hour) {
				nearest[digit(j)] = rtt
			}
		}
		for d, rtt := range nearest {
			if all++; slices.ContainsFunc(net.Links(i), func(l overlay.Link) bool { return l.Position[0]>>4 == d && (line{}).RTT(i, net.Number(l.ID)) == rtt }) {
				exact++
			}
		}
	}
	require.Greater(t, exact, all*98/100)
}

func TestLANDEmulatesNeighboursThatAreTooFar(t *testing.T) {
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: prefix.LAND(2), Holders: 1, Latency: line{}}), 120)
	emulating := slices.DeleteFunc(net.Live(), func(i int) bool { return net.Self(i).Label == "" })
	require.NotEmpty(t, emulating)
	require.Less(t, len(emulating), 100)
}

func TestABadEpsilonNamesTheFix(t *testing.T) {
	for _, epsilon := range []float64{0, 5, math.NaN()} {
		require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: prefix.LAND(epsilon)})), "give LAND 0.35 to 4")
	}
}
