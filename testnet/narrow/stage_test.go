package narrow

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

var (
	long   = flag.Bool("long", false, "run at full size")
	links  = flag.String("links", "memory", "memory, quic or tcp")
	loss   = flag.Float64("loss", 0, "share of packets that each line loses")
	matrix = flag.String("matrix", "", "file of round trips")
	seed   = flag.Uint64("seed", 1, "seed of the hosts and their places")
)

const (
	mbit   = 1_000_000
	copies = membership.DefaultHolders
	// probeKeys is how many records there are for other lookups to find.
	probeKeys = 40
)

// sized returns the first under -long.
func sized(full, small int) int {
	if *long {
		return full
	}
	return small
}

// A stage is a settled network, whose lines have yet to narrow.
type stage struct {
	*testing.T
	*testnet.Network
	nodes []*testnet.Node
	// quietRate is the bytes a second, and quietP95 the time, of the other lookups alone.
	quietRate float64
	quietP95  time.Duration
}

func run(t *testing.T, hosts int, test func(*stage), options ...routing.Option) {
	kind, ok := map[string]testnet.Links{"memory": testnet.InMemory, "quic": testnet.SimulatedQUIC, "tcp": testnet.SimulatedTCP}[*links]
	require.True(t, ok, "give -links memory, quic or tcp")
	config := testnet.Config{Hosts: hosts, Links: kind, Seed: *seed, RouterOptions: append(options, routing.WithValidator("v", fixture.NoPreference{}))}
	if *matrix != "" {
		var err error
		config.Latency, err = latency.LoadMatrix(*matrix, *seed)
		require.NoError(t, err)
	}
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), config)
		require.NoError(t, err)
		defer func() { assert.NoError(t, net.Close()) }()
		time.Sleep(time.Minute)
		s := &stage{T: t, Network: net, nodes: net.Nodes()}
		s.all(probeKeys, func(i int) error {
			return cmp.Or(s.node(i).PutValue(t.Context(), probeKey(i), []byte("small")), s.node(i).Provide(t.Context(), fixture.CID(probeKey(i)), true))
		})
		test(s)
	})
}

func probeKey(i int) string { return fmt.Sprint("/v/probe ", i) }

func (s *stage) node(i int) *routing.Router { return s.nodes[i%len(s.nodes)].Router }

// all does n things at once, which must all work.
func (s *stage) all(n int, do func(i int) error) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { assert.NoError(s, do(i)) })
	}
	wg.Wait()
}

func homeLine(uplink int) fault.Line { return fault.Line{Uplink: uplink, Loss: *loss} }

// narrow gives every host such an uplink, and measures the quiet network.
func (s *stage) narrow(uplink int) {
	for _, node := range s.nodes {
		require.NoError(s, s.SetLine(node, homeLine(uplink)))
	}
	const quiet = 30 * time.Second
	before := s.BytesSent()
	s.quietP95 = s.lookUpDuring(func() { time.Sleep(quiet) })
	s.quietRate = float64(s.BytesSent()-before) / quiet.Seconds()
}

// lookUpDuring has hosts get small values and find providers, ten times a second, and returns the p95.
func (s *stage) lookUpDuring(work func()) time.Duration {
	var (
		wg     sync.WaitGroup
		mu     sync.Mutex
		times  []time.Duration
		random = rand.New(rand.NewPCG(*seed, 1))
		over   = make(chan struct{})
	)
	wg.Go(func() {
		for i := 0; ; i++ {
			from, key := s.node(random.IntN(len(s.nodes))), probeKey(random.IntN(probeKeys))
			wg.Go(func() {
				began := time.Now()
				if i%2 == 0 {
					_, err := from.GetValue(s.Context(), key)
					assert.NoError(s, err)
				} else {
					assert.NotEmpty(s, (<-from.FindProvidersAsync(s.Context(), fixture.CID(key), 1)).ID)
				}
				mu.Lock()
				defer mu.Unlock()
				times = append(times, time.Since(began))
			})
			select {
			case <-time.After(100 * time.Millisecond):
			case <-over:
				return
			}
		}
	})
	work()
	close(over)
	wg.Wait()
	slices.Sort(times)
	return times[len(times)*95/100]
}

// An outcome is what some work cost.
type outcome struct {
	took time.Duration
	// overhead is the bytes sent for each that was needed.
	overhead float64
}

// measure holds some work to the promises that any must keep. It goes on watching while the
// last copies are made.
func (s *stage) measure(needed int, work func()) (o outcome) {
	before, began, ring := s.BytesSent(), time.Now(), s.neighbours()
	p95 := s.lookUpDuring(func() {
		work()
		o.took = time.Since(began)
	})
	s.lookUpDuring(func() { time.Sleep(30 * time.Second) })
	sent := float64(s.BytesSent()-before) - s.quietRate*time.Since(began).Seconds()
	o.overhead = sent / float64(needed)
	s.Logf("%v, %.1f MB for %.1f MB (%.2f times)", o.took.Round(10*time.Millisecond), sent/1e6, float64(needed)/1e6, o.overhead)
	s.checkLookups(p95)
	assert.Equal(s, ring, s.neighbours(), "a live peer was taken for dead")
	return o
}

func (s *stage) checkLookups(p95 time.Duration) {
	s.Logf("other lookups' p95 %v, when quiet %v", p95.Round(time.Millisecond), s.quietP95.Round(time.Millisecond))
	assert.Less(s, p95, s.quietP95+250*time.Millisecond)
}

func (s *stage) neighbours() (all [][]peer.ID) {
	for _, node := range s.nodes {
		var ids []peer.ID
		for _, l := range node.Router.Status().Links {
			if l.Neighbour {
				ids = append(ids, l.ID)
			}
		}
		all = append(all, ids)
	}
	return all
}

func (s *stage) put(ctx context.Context, host int, key string, size int) error {
	return s.node(host).PutValue(ctx, "/v/"+key, make([]byte, size))
}

func hashes(n int) []multihash.Multihash {
	keys := make([]multihash.Multihash, n)
	for i := range keys {
		keys[i] = fixture.CID(fmt.Sprint("bulk ", i)).Hash()
	}
	return keys
}

func (s *stage) holds(host int, key string) bool {
	return s.node(host).Status().Holds.Contains(overlay.Hash(key))
}
