package sim

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func TestLargeStoreIsRepairedInPages(t *testing.T) {
	net, r := grown(t, Config{}, 1), rand.New(rand.NewPCG(1, 1))
	keys := putKeys(t, net, r, 3000)
	require.NoError(t, net.Grow(2))
	net.Run(20 * time.Second)
	net.Crash(0)
	require.Equal(t, len(keys), net.hosts[1].records.Len())
}

// TestWriteWaitsForAMajority counts round trips: the write takes one beyond the
// lookup, and by then five of the nine holders have it.
func TestWriteWaitsForAMajority(t *testing.T) {
	net := grown(t, Config{}, 9)
	for i := range 9 {
		key := string(rune('a' + i))
		_, err := net.PutValue(i, key, []byte("x"))
		require.NoError(t, err)
		var rtts []time.Duration
		for other := range 9 {
			rtts = append(rtts, net.config.Latency.RTT(i, other))
		}
		_, trip, err := net.GetValue(i, key)
		require.NoError(t, err)
		require.InDelta(t, median(rtts), trip.Took, float64(time.Microsecond), "the fifth nearest of nine, itself included")
	}
}

func TestReadAfterWriteSeesIt(t *testing.T) {
	net, r := grown(t, Config{}, 60), rand.New(rand.NewPCG(1, 1))
	for version := range byte(200) {
		_, err := net.PutValue(anyLive(net, r), "key", []byte{version})
		require.NoError(t, err)
		value, _, err := net.GetValue(anyLive(net, r), "key")
		require.NoError(t, err)
		require.Equal(t, []byte{version}, value)
	}
}

func TestSilentMajorityOfHoldersIsOutwaited(t *testing.T) {
	net := grown(t, Config{}, 9)
	for i := range 6 {
		net.Crash(i)
	}
	trip, err := net.PutValue(8, "key", []byte("x"))
	require.NoError(t, err)
	require.Less(t, trip.Took, 2*time.Second)
	value, _, err := net.GetValue(7, "key")
	require.NoError(t, err)
	require.Equal(t, "x", string(value))
}

func TestALeaverHandsOverStraysWithoutWaitingForASilentHolder(t *testing.T) {
	net := grown(t, Config{}, 20)
	holds := func(i int) bool { return net.Self(i).Holds.Contains(overlay.Hash("key")) }
	leaver := slices.IndexFunc(net.Live(), func(i int) bool { return !holds(i) })
	stray := net.record(leaver, pb.Record_VALUE, "key", []byte("x"))
	require.NoError(t, net.hosts[leaver].records.Edit(func(txn *recorddb.Txn) {
		require.NoError(t, txn.Set(store.NewEntry(stray, 0), recorddb.Capacity))
	}))

	net.Crash(slices.IndexFunc(net.Live(), holds))
	began := net.Elapsed()
	net.Leave(leaver)
	require.Less(t, net.Elapsed()-began, lifecycle.LeaveTimeout/2)
	value, _, err := net.GetValue(net.Live()[0], "key")
	require.NoError(t, err)
	require.Equal(t, "x", string(value))
}

func TestWriteThatReachesNobodyFails(t *testing.T) {
	net := grown(t, Config{}, 5)
	net.Partition(0)
	_, err := net.PutValue(0, "key", nil)
	require.ErrorContains(t, err, "reached no other peer")

	net.Heal()
	requireRing(t, net, 2*time.Minute)
	_, err = net.PutValue(0, "key", nil)
	require.NoError(t, err)
}

func TestSilentHopCostsOneTimeout(t *testing.T) {
	const rtt = 100 * time.Millisecond
	net := grown(t, Config{Latency: latency.Uniform(rtt)}, 100)
	net.Run(time.Minute)
	asker := 0
	for net.hosts[asker].node.Status().Self.Holds.Contains(store.Position(pb.Record_VALUE, []byte("key"))) {
		asker++
	}
	before, err := net.Lookup(asker, "key")
	require.NoError(t, err)

	net.Crash(before.Path[0])
	after, err := net.Lookup(asker, "key")
	require.NoError(t, err)
	require.NotContains(t, after.Path, before.Path[0])
	require.Less(t, after.Took-time.Duration(len(after.Path))*rtt, 2*rtt)

	again, err := net.Lookup(asker, "key")
	require.NoError(t, err)
	require.Equal(t, time.Duration(len(again.Path))*rtt, again.Took, "a suspect is passed over")
}

func TestRecordsExpire(t *testing.T) {
	net := grown(t, Config{}, 3)
	_, err := net.PutValue(0, "key", []byte("x"))
	require.NoError(t, err)
	net.Run(47 * time.Hour)
	_, _, err = net.GetValue(1, "key")
	require.NoError(t, err)

	net.Run(time.Hour + time.Minute)
	_, _, err = net.GetValue(1, "key")
	require.ErrorIs(t, err, routing.ErrNotFound)
	for _, h := range net.hosts {
		require.Zero(t, h.records.Len())
	}
}

func TestASearchIsCompleteWhilePeersComeAndGo(t *testing.T) {
	forSeeds(t, 2, func(t *testing.T, seed uint64) {
		r := rand.New(rand.NewPCG(seed, 1))
		net := grown(t, Config{Seed: seed, Holders: 3}, 30)
		// These lie all round the ring, so that the search meets every peer.
		var names, got []string
		for range 600 {
			names = append(names, string(overlay.At(r.Uint64())))
		}
		slices.Sort(names)
		require.NoError(t, net.Publish(0, names...))

		for name, err := range net.Range(0, "", "") {
			require.NoError(t, err)
			if got = append(got, name); len(got)%20 != 0 {
				continue
			}
			// More join at once than a key has holders.
			for range 4 {
				_, err := net.Join(0)
				require.NoError(t, err)
			}
			if victim := anyLive(net, r); victim != 0 && len(got)%200 == 0 {
				net.Crash(victim)
			} else if victim != 0 {
				net.Leave(victim)
			}
		}
		require.True(t, slices.Equal(names, got), "%d names of %d", len(got), len(names))
	})
}

func TestAProviderLookupWaitsForNoTimeout(t *testing.T) {
	// A far hop has a second beside it, and a near one is given up once it is late.
	for rtt, lost := range map[time.Duration]time.Duration{100 * time.Millisecond: 0, 20 * time.Millisecond: 30 * time.Millisecond} {
		net := grown(t, Config{Latency: latency.Uniform(rtt)}, 40)
		net.Run(time.Minute)
		_, err := net.Provide(0, "key")
		require.NoError(t, err)
		asker := slices.IndexFunc(net.hosts, func(h *host) bool {
			return !h.node.Self().Holds.Contains(overlay.Hash("key"))
		})
		first, err := net.Lookup(asker, "key")
		require.NoError(t, err)

		net.Crash(first.Path[0])
		provider, trip, err := net.FindProvider(asker, "key")
		require.NoError(t, err)
		require.Zero(t, provider)
		require.LessOrEqual(t, trip.Took, time.Duration(len(trip.Path))*rtt+lost)
	}
}
