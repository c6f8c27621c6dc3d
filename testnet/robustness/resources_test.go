package robustness

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/membership"
)

// held counts the servers' records, less the address record that each has written.
func held(servers []*node) (records int) {
	for _, n := range servers {
		records += n.Status().Records - membership.DefaultHolders
	}
	return records
}

func TestAThousandLookupsFitTheBaseLimits(t *testing.T) {
	baseLimits := func(cfg *libp2p.Config) error {
		limits := rcmgr.DefaultLimits
		libp2p.SetDefaultServiceLimits(&limits)
		manager, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.Scale(0, 0)), rcmgr.WithMetricsDisabled())
		cfg.ResourceManager = manager
		return err
	}
	test := func(size int) func(*world) {
		return func(w *world) {
			onFirstOverlay(w.T, w.overlay)
			servers := w.grow(size, baseLimits)
			var keys []multihash.Multihash
			for i := range 1000 {
				keys = append(keys, fixture.CID(fmt.Sprint(i)).Hash())
			}
			require.NoError(w, servers[1].ProvideMany(w.ctx, keys))

			if w.latency != nil {
				// Oscar's peers move to share the records, which is no eviction.
				time.Sleep(10 * time.Minute)
			}

			// A machine that stalls makes holders seem silent, and one that is
			// still storing would then answer alone.
			w.await(time.Minute, func() error {
				if slices.ContainsFunc(servers, func(n *node) bool { return n.Status().Repairing }) || held(servers) < membership.DefaultHolders*len(keys) {
					return errors.New("some holders lack records")
				}
				return nil
			})

			var lookups sync.WaitGroup
			var found atomic.Int32
			for _, key := range keys {
				lookups.Go(func() { found.Add(int32(len(w.providers(servers[2], cid.NewCidV1(cid.Raw, key), 0)))) })
			}
			lookups.Wait()
			require.EqualValues(w, len(keys), found.Load())
			for _, n := range servers {
				require.NoError(w, n.host.Network().ResourceManager().ViewService("ringway", func(scope network.ServiceScope) error {
					require.Positive(w, scope.Stat().NumStreamsInbound+scope.Stat().NumStreamsOutbound)
					return nil
				}))
			}
			// An eviction would come ten seconds after the first doubt.
			for i := 0; i < 30 && w.latency != nil; i++ {
				require.NoError(w, w.checkRing())
				time.Sleep(time.Second)
			}
		}
	}
	t.Run("simulated", func(t *testing.T) { simulate(t, test(30)) })
	t.Run("loopback", func(t *testing.T) { onLoopback(t, test(12)) })
}

func TestLowWatermarksCauseNoRedialling(t *testing.T) {
	watermarks := func(cfg *libp2p.Config) (err error) {
		cfg.ConnManager, err = connmgr.NewConnManager(8, 16)
		return err
	}
	simulate(t, func(w *world) {
		onFirstOverlay(w.T, w.overlay)
		servers := append(w.grow(30, watermarks), w.addClient())
		time.Sleep(10 * time.Minute)
		var ends atomic.Int32
		for _, n := range servers {
			n.host.Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { ends.Add(1) }})
		}
		for i := range 300 {
			_, err := servers[i%len(servers)].GetValue(w.ctx, fmt.Sprint("/v/", i))
			require.Same(w, libp2prouting.ErrNotFound, err)
			time.Sleep(time.Second)
		}
		w.Logf("%d new connections among %d hosts in five minutes", ends.Load()/2, len(servers))
		require.Less(w, int(ends.Load()/2), len(servers))
		require.NoError(w, w.checkRing())
	})
}
