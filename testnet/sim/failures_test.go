package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func settled(t *testing.T, config Config, size int) (*Network, *rand.Rand) {
	net := grown(t, config, size)
	net.Run(30 * time.Second)
	return net, rand.New(rand.NewPCG(config.Seed, 1))
}

// putAll stores a value under so many keys, all at once.
func putAll(t *testing.T, net *Network, r *rand.Rand, count int, value string) (keys []string) {
	acknowledged := 0
	for i := range count {
		keys = append(keys, fmt.Sprint("key ", i))
		startWrite(net, anyJoined(net, r), keys[i], value, func() { acknowledged++ })
	}
	for range 30 {
		if net.Run(time.Second); acknowledged == count {
			return keys
		}
	}
	require.FailNow(t, "writes failed", "%d of %d were acknowledged", acknowledged, count)
	return nil
}

// readAll starts so many reads of each key at once. It returns the share that
// found the value, and their times in order.
func readAll(net *Network, from func() int, keys []string, each int, value string) (share float64, took []time.Duration) {
	var reads []*read
	for _, key := range slices.Repeat(keys, each) {
		reads = append(reads, startRead(net, from(), key))
	}
	for slices.ContainsFunc(reads, func(r *read) bool { return !r.done }) {
		net.Run(time.Second)
	}
	for _, r := range reads {
		if r.value == value {
			took = append(took, r.took)
		}
	}
	slices.Sort(took)
	return float64(len(took)) / float64(len(reads)), took
}

// requireWhole runs until the ring is sorted and each key is on its holders alone.
func requireWhole(t *testing.T, net *Network, keys []string, limit time.Duration) {
	t.Helper()
	for end := net.now + limit; net.now < end && (net.CheckRing() != nil || checkPlacement(net, keys) != nil); {
		net.Run(min(5*time.Second, end-net.now))
	}
	require.NoError(t, net.CheckRing())
	requirePlacement(t, net, keys)
}

func TestRecordsFollowGrowthAndRetirement(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		net, r := grown(t, Config{Overlay: o}, 10), rand.New(rand.NewPCG(0, 1))
		keys := putKeys(t, net, r, 100)
		require.NoError(t, net.Grow(sized(80, 200)))
		requireRing(t, net, time.Minute)
		for i := range 10 {
			net.Leave(i)
		}
		requireKeys(t, net, r, keys)
		requireWhole(t, net, keys, 2*time.Minute)
	})
}

func TestAFifthFallSilent(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size := sized(100, 1000)
		net, r := settled(t, Config{Overlay: o, Seed: 1}, size)
		keys := putAll(t, net, r, size, "x")
		for _, i := range someLive(net, r, size/5) {
			net.Crash(i)
		}
		crashed := net.now
		share, took := readAll(net, func() int { return anyLive(net, r) }, keys, 5, "x")
		require.GreaterOrEqual(t, share, 0.999)
		requireWhole(t, net, keys, crashed+2*time.Minute-net.now)
		t.Logf("%.2f%% read at once, median %v, slowest %v; all holders after %v", 100*share, median(took), took[len(took)-1], net.now-crashed)
	})
}

func TestTheNewerVersionIsReadWithAQuarterSilent(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size := sized(100, 1000)
		net, r := settled(t, Config{Overlay: o, Seed: 1}, size)
		putAll(t, net, r, size, "version 1")
		keys := putAll(t, net, r, size, "version 2")
		for _, i := range someLive(net, r, size/4) {
			net.Crash(i)
		}
		share, took := readAll(net, func() int { return anyLive(net, r) }, keys, 1, "version 2")
		late, _ := slices.BinarySearch(took, 3*time.Second)
		t.Logf("%.2f%% newer, median %v, slowest %v, %d over 3 s", 100*share, median(took), took[len(took)-1], len(took)-late)
		require.EqualValues(t, 1, share)
		// On Oscar and de Bruijn, one read in a thousand meets enough dead hops to be late.
		require.LessOrEqual(t, len(took)-late, len(took)/1000)
	})
}

func TestHalvesBecomeOneRingAgain(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size := sized(50, 1000)
		net, r := settled(t, Config{Overlay: o, Seed: 1}, size)
		peers := someLive(net, r, size)
		left, right := peers[0], peers[size-1]
		require.NoError(t, net.Publish(left, "kept", "withdrawn"))
		net.Partition(peers[:size/2]...)
		net.Run(10 * time.Minute)

		// Each side has the better value for every other key.
		var keys []string
		for i := range 20 {
			keys = append(keys, fmt.Sprint("key ", i))
			better, worse := []int{left, right}[i%2], []int{right, left}[i%2]
			_, err := net.PutValue(better, keys[i], []byte(keys[i]))
			require.NoError(t, err)
			_, err = net.PutValue(worse, keys[i], []byte("a worse one, written later"))
			require.NoError(t, err)
		}
		tombstone := net.record(left, pb.Record_NAME, "withdrawn", nil)
		tombstone.Withdrawn = true
		_, _, err := net.request(left, "withdrawn", wire.WriteRequest(tombstone))
		require.NoError(t, err)
		net.Run(10 * time.Minute)
		require.Error(t, net.CheckRing())

		net.Heal()
		t.Log("one ring after", requireRing(t, net, 2*time.Minute))
		net.Run(20 * time.Second)
		requireKeys(t, net, r, keys)
		for _, from := range peers[:20] {
			var names []string
			for name, err := range net.Range(from, "k", "x") {
				require.NoError(t, err)
				names = append(names, name)
			}
			require.Equal(t, []string{"kept"}, names)
		}
	})
}

// Two neighbours that took each other for dead would both own some keys.
func TestPairsThatCannotConnectChangeNoAnswer(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size := sized(80, 1000)
		net, r := settled(t, Config{Overlay: o, Seed: 1}, size/2)
		net.SetFaults(Faults{Blocked: 0.02})
		for len(net.hosts) < size {
			_, err := net.Join(someLive(net, r, 3)...)
			require.NoError(t, err)
			net.Run(100 * time.Millisecond)
		}
		net.Run(time.Minute)
		for range 30 {
			require.NoError(t, net.CheckRing())
			net.Run(10 * time.Second)
		}
		putAll(t, net, r, size, "version 1")
		keys := putAll(t, net, r, size, "version 2")
		share, _ := readAll(net, func() int { return anyLive(net, r) }, keys, 2, "version 2")
		require.EqualValues(t, 1, share)
		requireWhole(t, net, keys, 30*time.Second)
	})
}

func TestSeveralPathsGetRoundPeersThatDrop(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size := sized(100, 1000)
		var prompt []float64
		for _, paths := range []int{1, 4} {
			net, r := settled(t, Config{Overlay: o, Seed: 1, Paths: paths}, size)
			keys := putAll(t, net, r, size, "x")
			peers := someLive(net, r, size)
			for _, i := range peers[:size/5] {
				net.Sabotage(i)
			}
			honest := peers[size/5:]
			share, took := readAll(net, func() int { return honest[r.IntN(len(honest))] }, keys, 2, "x")
			within, _ := slices.BinarySearch(took, 3*time.Second)
			prompt = append(prompt, float64(within)/float64(2*size))
			t.Logf("%d paths: %.1f%% found, %.1f%% within 3 s, median %v", paths, 100*share, 100*prompt[len(prompt)-1], median(took))
			if paths > 1 {
				require.GreaterOrEqual(t, share, 0.98)
			}
		}
		require.GreaterOrEqual(t, prompt[1], prompt[0])
	})
}
