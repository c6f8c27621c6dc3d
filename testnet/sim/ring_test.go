package sim

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/debruijn"
)

func TestSimultaneousJoinsReachTheSortedRing(t *testing.T) {
	const joiners = 200
	// Each way names the bootstrap peers of peer i.
	ways := []func(i int, r *rand.Rand) []int{
		func(int, *rand.Rand) []int { return []int{0} },
		func(i int, r *rand.Rand) []int { return []int{r.IntN(max(i, 1))} },
		func(int, *rand.Rand) []int { return []int{0, 1, 2} },
	}
	forSeeds(t, len(ways), func(t *testing.T, seed uint64) {
		net, r := New(Config{Seed: seed}), rand.New(rand.NewPCG(seed, 1))
		defer net.Close()
		for i := range joiners + 1 {
			_, err := net.Join(ways[int(seed)%len(ways)](i, r)...)
			require.NoError(t, err)
		}
		t.Log("sorted after", requireRing(t, net, 2*time.Minute))
	})
}

func TestRingOfEverySmallSize(t *testing.T) {
	for _, holders := range []int{1, 2, 9} {
		t.Run(fmt.Sprint(holders, " holders"), func(t *testing.T) {
			net, r := grown(t, Config{Holders: holders}, 1), rand.New(rand.NewPCG(1, 1))
			keys := putKeys(t, net, r, 30)
			check := func() {
				requireRing(t, net, time.Minute)
				net.Run(10 * time.Second)
				requirePlacement(t, net, keys)
				requireKeys(t, net, r, keys)
			}
			for size := 2; size <= 2*holders+4; size++ {
				require.NoError(t, net.Grow(size))
				check()
			}
			for len(net.Live()) > 1 {
				net.Leave(anyLive(net, r))
				check()
			}
		})
	}
}

func TestRingClosesAfterCrashes(t *testing.T) {
	for _, c := range []struct{ holders, crashes int }{{9, 20}, {9, 70}, {1, 10}} {
		t.Run(fmt.Sprintf("%d of 100 with %d neighbours", c.crashes, c.holders), func(t *testing.T) {
			forSeeds(t, 1, func(t *testing.T, seed uint64) {
				net := grown(t, Config{Seed: seed, Holders: c.holders}, 100)
				net.Run(20 * time.Second)
				for _, i := range someLive(net, rand.New(rand.NewPCG(seed, 1)), c.crashes) {
					net.Crash(i)
				}
				t.Log("sorted after", requireRing(t, net, 4*time.Minute))
			})
		})
	}
}

func TestSeedsThatWaitInACircleStillFormARing(t *testing.T) {
	net := New(Config{})
	defer net.Close()
	for i := range 5 {
		_, err := net.Join((i + 1) % 5)
		require.NoError(t, err)
	}
	requireRing(t, net, time.Minute)
}

func TestShortSilenceEvictsNobody(t *testing.T) {
	net, r := grown(t, Config{}, 40), rand.New(rand.NewPCG(1, 1))
	net.Partition(7)
	for began := net.now; net.now-began < 3*time.Second; {
		_, err := net.PutValue(8+r.IntN(32), fmt.Sprint(r.Uint64()), nil)
		require.NoError(t, err)
	}
	net.Heal()
	for range 30 {
		require.NoError(t, net.CheckRing())
		net.Run(time.Second)
	}
}

func TestUpkeepBacksOff(t *testing.T) {
	const peers, window = 100, 10 * time.Minute
	net := grown(t, Config{CountBytes: true}, peers)
	net.Run(5 * time.Minute)
	before := net.Traffic().Bytes
	net.Run(window)
	perSecond := float64(net.Traffic().Bytes-before) / peers / window.Seconds()
	require.Positive(t, perSecond)
	require.Less(t, perSecond, 40.0)
}

func TestSameSeedSameRun(t *testing.T) {
	run := func(seed uint64) Traffic {
		net, r := grown(t, Config{Seed: seed, CountBytes: true}, 40), rand.New(rand.NewPCG(1, 1))
		putKeys(t, net, r, 20)
		net.Crash(3)
		net.Leave(4)
		net.Run(2 * time.Minute)
		return net.Traffic()
	}
	first := run(1)
	require.Equal(t, first, run(1))
	require.NotEqual(t, first, run(2))
}

func TestBadConfigIsReported(t *testing.T) {
	_, err := New(Config{Holders: 99}).Join()
	require.ErrorContains(t, err, "99 holders")
}

func TestABareRingStaysSortedAsItGrows(t *testing.T) {
	forSeeds(t, 2, func(t *testing.T, seed uint64) {
		net := New(Config{Overlay: debruijn.New(), Holders: 1, Seed: seed})
		defer net.Close()
		require.NoError(t, net.Grow(500))
		requireRing(t, net, 30*time.Second)
	})
}

func TestCostCountsOnlyWhatAnActionCauses(t *testing.T) {
	net := grown(t, Config{Overlay: debruijn.New(), Holders: 1}, 100)
	require.Zero(t, net.Cost(func() {}, time.Minute))

	var trip Trip
	cost := net.Cost(func() { trip, _ = net.Lookup(0, "key") }, time.Minute)
	require.Equal(t, 3*len(trip.Path)-1, cost, "each hop takes a request, a reply and, but for the last, an acknowledgement")
}

func TestARunIsTheSameOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	run := func(cores int) (Traffic, Trip) {
		runtime.GOMAXPROCS(cores)
		net := New(Config{Overlay: debruijn.New(debruijn.WithBase(2)), Holders: 1, Seed: 1})
		defer net.Close()
		require.NoError(t, net.Grow(parallelHosts+100))
		trip, err := net.Lookup(0, "key")
		require.NoError(t, err)
		return net.Traffic(), trip
	}
	alone, trip := run(1)
	shared, sameTrip := run(3)
	require.Equal(t, alone, shared)
	require.Equal(t, trip, sameTrip)
}
