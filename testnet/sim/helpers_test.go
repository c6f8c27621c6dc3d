package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var (
	long         = flag.Bool("long", false, "run the seeded tests on 100 seeds, and the others at full size and on every overlay")
	everyOverlay = flag.Bool("overlays", false, "run the tests of faults on Oscar and de Bruijn too")
)

// sized returns the first, or the second with -long.
func sized[T any](quick, full T) T {
	if *long {
		return full
	}
	return quick
}

var overlays = catalogue.Principal()

// forOverlays leaves all but the first to the fault search, unless a flag says otherwise.
func forOverlays(t *testing.T, test func(t *testing.T, o overlay.Overlay)) {
	for i, o := range overlays {
		if i > 0 && !*long && !*everyOverlay {
			return
		}
		t.Run(o.Name(), func(t *testing.T) {
			t.Parallel()
			test(t, o)
		})
	}
}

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
		_, err := net.PutValue(anyLive(net, r), key, []byte(key))
		require.NoError(t, err)
		keys = append(keys, key)
	}
	return keys
}

func requireKeys(t *testing.T, net *Network, r *rand.Rand, keys []string) {
	t.Helper()
	for _, key := range keys {
		value, _, err := net.GetValue(anyLive(net, r), key)
		require.NoError(t, err, key)
		require.Equal(t, key, string(value))
	}
}

// checkPlacement checks that each key is on all its holders and nowhere else.
func checkPlacement(net *Network, keys []string) error {
	for _, i := range net.Live() {
		h := net.hosts[i]
		for _, key := range keys {
			if should := h.node.Self().Holds.Contains(overlay.Hash(key)); should != h.has(key) {
				return fmt.Errorf("peer %d is a holder of %s: %v, but has it: %v", i, key, should, !should)
			}
		}
	}
	return nil
}

func requirePlacement(t *testing.T, net *Network, keys []string) {
	t.Helper()
	require.NoError(t, checkPlacement(net, keys))
}

func (h *host) has(key string) bool { return h.valueOf(key) != nil }

func (h *host) valueOf(key string) *store.Entry {
	v := h.records.View()
	defer v.Release()
	return v.Get(store.KeyRange(pb.Record_VALUE, []byte(key)).From)
}

// entriesOf reads a simulated disk from outside its host, and so at once.
func entriesOf(db *recorddb.DB) []*store.Entry {
	v := db.View()
	defer v.Release()
	return slices.Collect(v.Scan(store.Range{}, recorddb.BeforeAll))
}

// A read is a Get that runs while the test goes on.
type read struct {
	key   string
	value string
	took  time.Duration
	done  bool
}

func startRead(net *Network, from int, key string) *read {
	r, h, began := &read{key: key}, net.hosts[from], net.now
	request := wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte(key), Confirm: true})
	h.node.Request(overlay.Hash(key), request, func(reply *pb.Reply, _ error) {
		r.done, r.took = true, h.shard.now-began
		for _, record := range reply.GetResult().GetPage().GetRecords() {
			r.value = max(r.value, string(record.GetValue()))
		}
	})
	return r
}

// startWrite stores a value, and calls acknowledged if that succeeds.
func startWrite(net *Network, from int, key, value string, acknowledged func()) {
	request := wire.WriteRequest(net.record(from, pb.Record_VALUE, key, []byte(value)))
	net.hosts[from].node.Request(overlay.Hash(key), request, func(_ *pb.Reply, err error) {
		if err == nil {
			acknowledged()
		}
	})
}

// anyJoined picks a peer whose driver would let a request through.
func anyJoined(net *Network, r *rand.Rand) int {
	for live := net.Live(); ; {
		if i := live[r.IntN(len(live))]; net.hosts[i].node.Status().Phase != lifecycle.Joining {
			return i
		}
	}
}

func median(durations []time.Duration) time.Duration {
	slices.Sort(durations)
	return durations[len(durations)/2]
}
