package robustness

import (
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
)

// follow runs a watch beside the test, and returns a check on its next event.
func follow[E any](w *world, watch iter.Seq2[E, error], describe func(E) string) (expect func(within time.Duration, want string)) {
	events := make(chan string, 16)
	go func() {
		for e, err := range watch {
			if err == nil {
				events <- describe(e)
			}
		}
	}()
	return func(within time.Duration, want string) {
		w.Helper()
		got := ""
		select {
		case got = <-events:
		case <-time.After(within):
		}
		require.Equal(w, want, got)
	}
}

func TestAWatchOfProvidersOutlivesItsHolders(t *testing.T) {
	simulate(t, func(w *world) {
		onFirstOverlay(w.T, w.overlay)
		w.grow(24)
		content := fixture.CID("x")
		early, late := w.addClient(), w.addClient(routing.WithRecordLifetime(10*time.Minute))
		names := map[peer.ID]string{early.host.ID(): "early", late.host.ID(): "late"}
		require.NoError(w, early.Provide(w.ctx, content, true))

		expect := follow(w, w.addClient().WatchProviders(w.ctx, content), func(e routing.ProviderEvent) string {
			return fmt.Sprint(names[e.Provider.ID], " ", e.Change)
		})
		expect(5*time.Second, "early arrived")
		require.NoError(w, early.Provide(w.ctx, content, true))
		expect(time.Minute, "")

		for _, holder := range w.holders(string(content.Hash())) {
			w.crash(holder)
			expect(20*time.Second, "")
		}
		w.settle()
		require.NoError(w, late.Provide(w.ctx, content, true))
		expect(20*time.Second, "late arrived")
		require.NoError(w, early.Unprovide(w.ctx, content))
		expect(2*time.Second, "early withdrawn")
		expect(9*time.Minute, "")
		expect(time.Minute, "late expired")
	})
}

func TestAWatchOfAPrefixSeesEveryChange(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(12)
		publisher := w.addClient(routing.WithRecordLifetime(5 * time.Minute))
		expect := follow(w, w.addClient().WatchPrefix(w.ctx, "room/"), func(e routing.NameEvent) string {
			return fmt.Sprintf("%s=%s %v", e.Entry.Name, e.Entry.Value, e.Change)
		})
		publish := func(name, value string) { require.NoError(w, publisher.Publish(w.ctx, name, []byte(value))) }
		publish("room/a", "1")
		expect(5*time.Second, "room/a=1 arrived")
		publish("rooms", "outside")
		publish("room/a", "2")
		expect(2*time.Second, "room/a=2 arrived")

		for _, n := range servers[:4] {
			w.crash(n)
		}
		publish("room/b", "3")
		expect(time.Minute, "room/b=3 arrived")
		require.NoError(w, publisher.Unpublish(w.ctx, "room/a"))
		expect(time.Minute, "room/a=2 withdrawn")
		expect(5*time.Minute, "room/b=3 expired")
	})
}

func TestRenewalKeepsRecordsUntilTheyAreWithdrawn(t *testing.T) {
	simulate(t, func(w *world) {
		reader := w.grow(3)[0]
		w.options = []routing.Option{routing.WithRecordLifetime(2 * time.Minute)}
		renewing := []routing.Option{routing.WithRenewal(), routing.WithDatastore(dssync.MutexWrap(datastore.NewMapDatastore()))}
		keeper, other := w.addClient(renewing...), w.addClient()
		kept, withdrawn := fixture.CID("kept"), fixture.CID("withdrawn")
		require.NoError(w, keeper.ProvideMany(w.ctx, []multihash.Multihash{kept.Hash(), withdrawn.Hash()}))
		require.NoError(w, other.Provide(w.ctx, kept, true))
		require.NoError(w, keeper.PutValue(w.ctx, "/v/k", []byte("kept")))
		require.NoError(w, keeper.Unprovide(w.ctx, withdrawn))

		check := func() {
			time.Sleep(5 * time.Minute)
			require.Equal(w, []peer.ID{keeper.host.ID()}, w.providers(reader, kept, 0))
			require.Empty(w, w.providers(reader, withdrawn, 0))
			w.requireValue(reader, "/v/k", "kept")
		}
		check()
		require.NoError(w, keeper.Close())
		time.Sleep(5 * time.Minute)
		require.Empty(w, w.providers(reader, kept, 0))
		w.route(keeper, renewing...)
		check()

		require.NoError(w, keeper.Close())
		require.NoError(w, w.route(keeper, renewing[1]).Unprovide(w.ctx, kept))
		require.NoError(w, keeper.Close())
		w.route(keeper, renewing...)
		time.Sleep(5 * time.Minute)
		require.Empty(w, w.providers(reader, kept, 0), "it was withdrawn in a run without renewal")
	})
}
