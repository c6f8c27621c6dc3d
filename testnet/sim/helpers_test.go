package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var long = flag.Bool("long", false, "run the seeded tests on 100 seeds")

// forSeeds runs a test on a few seeds, or on 100 with -long.
func forSeeds(t *testing.T, few int, test func(t *testing.T, seed uint64)) {
	if *long {
		few = 100
	}
	for seed := range uint64(few) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, seed) })
	}
}

func grown(t *testing.T, config Config, size int) *Network {
	t.Helper()
	net := New(config)
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(size))
	requireRing(t, net, time.Minute)
	return net
}

// requireRing runs until the ring is the sorted one, and returns how long that took.
func requireRing(t *testing.T, net *Network, limit time.Duration) time.Duration {
	t.Helper()
	began := net.now
	for net.CheckRing() != nil && net.now-began < limit {
		net.Run(time.Second)
	}
	require.NoError(t, net.CheckRing())
	return net.now - began
}

func anyLive(net *Network, r *rand.Rand) int {
	live := net.Live()
	return live[r.IntN(len(live))]
}

func someLive(net *Network, r *rand.Rand, count int) []int {
	live := net.Live()
	r.Shuffle(len(live), func(i, j int) { live[i], live[j] = live[j], live[i] })
	return live[:count]
}

// putKeys stores each key as its own value.
func putKeys(t *testing.T, net *Network, r *rand.Rand, count int) (keys []string) {
	t.Helper()
	for range count {
		key := fmt.Sprint("key ", r.Uint64())
		_, err := net.Put(anyLive(net, r), key, []byte(key))
		require.NoError(t, err)
		keys = append(keys, key)
	}
	return keys
}

func requireKeys(t *testing.T, net *Network, r *rand.Rand, keys []string) {
	t.Helper()
	for _, key := range keys {
		value, _, err := net.Get(anyLive(net, r), key)
		require.NoError(t, err, key)
		require.Equal(t, key, string(value))
	}
}

// requirePlacement checks that each key is on all its holders and nowhere else.
func requirePlacement(t *testing.T, net *Network, keys []string) {
	t.Helper()
	for _, i := range net.Live() {
		h := net.hosts[i]
		holds := h.node.Status().Self.Holds
		for _, key := range keys {
			kept := slices.Collect(h.node.Store.Scan(store.KeyRange(pb.Record_VALUE, []byte(key)), h.Now()))
			require.Equal(t, holds.Contains(store.Position(pb.Record_VALUE, []byte(key))), len(kept) == 1, "%s on peer %d", key, i)
		}
	}
}

func median(durations []time.Duration) time.Duration {
	slices.Sort(durations)
	return durations[len(durations)/2]
}
