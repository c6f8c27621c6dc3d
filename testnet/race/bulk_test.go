package race

import (
	"context"
	"flag"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p-kad-dht/provider"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
)

var keysFlag = flag.Int("keys", 300, "keys that one host provides at once")

// bulkProvider returns the first host's way to provide many keys, and to wait for that.
func (h *heat) bulkProvider() func(context.Context, []multihash.Multihash) error {
	d, isKad := h.routers[0].(kadRouter)
	if !isKad {
		return h.routers[0].(*routing.Router).ProvideMany
	}
	sweeper, err := provider.New(provider.WithHost(h.hosts[0]), provider.WithRouter(d), provider.WithMessageSender(d.MessageSender()),
		provider.WithSelfAddrs(d.FilteredAddrs), provider.WithReplicationFactor(d.BucketSize()))
	require.NoError(h.t, err)
	h.t.Cleanup(func() { require.NoError(h.t, sweeper.Close()) })
	// Until it has sized the network it drops keys.
	time.Sleep(time.Minute)
	return func(ctx context.Context, keys []multihash.Multihash) error {
		if err := sweeper.ProvideOnce(keys...); err != nil {
			return err
		}
		for provided := int64(0); provided < int64(len(keys)); {
			time.Sleep(time.Second)
			stats, err := sweeper.Stats(ctx)
			if err != nil {
				return fmt.Errorf("after %d keys: %w", provided, err)
			}
			provided = stats.Operations.Past.KeysProvided
		}
		return nil
	}
}

func TestProvidingManyKeys(t *testing.T) {
	c, keys := chosenCourse(t), make([]multihash.Multihash, *keysFlag)
	for i := range keys {
		keys[i] = job{key: fmt.Sprint("bulk ", i)}.cid().Hash()
	}
	sent := make(map[string]float64)
	for _, entrant := range []contender{kad, ringway} {
		t.Run(entrant.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := warmUp(t, c, entrant)
				single := func(name string) time.Duration {
					began := time.Now()
					require.NoError(t, h.provide(t.Context(), job{key: name}))
					return time.Since(began)
				}
				alone, provideMany := single("alone"), h.bulkProvider()
				// A sweep lasts long enough to meet both of kad-dht's kinds of upkeep round.
				background, before, began := h.trafficRate(2*idleSpan), h.fabric.BytesSent(), time.Now()
				done := make(chan error, 1)
				ctx, cancel := context.WithTimeout(t.Context(), 3*time.Hour)
				defer cancel()
				go func() { done <- provideMany(ctx, keys) }()
				time.Sleep(200 * time.Millisecond)
				beside := single("beside")
				require.NoError(t, <-done)
				took := time.Since(began)
				time.Sleep(drainSpan)
				sent[entrant.name] = float64(h.fabric.BytesSent()-before) - background*time.Since(began).Seconds()
				t.Logf("%.1f MB in %v; one Provide takes %v alone and %v beside it", sent[entrant.name]/1e6, took, alone, beside)
				require.Less(t, beside, alone+2*time.Second)

				for i := 0; i < len(keys); i += len(keys)/50 + 1 {
					require.NoError(t, h.firstProvider(t.Context(), job{key: fmt.Sprint("bulk ", i), reader: 1 + i%(c.hosts-1)}))
				}
			})
		})
	}
	if len(sent) == 2 {
		require.Less(t, sent[challenger], sent[kad.name]/2)
	}
}
