package robustness

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	routedhost "github.com/libp2p/go-libp2p/p2p/host/routed"
	relayclient "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
)

func TestAClientStaysOffTheRingAndHasEveryOperation(t *testing.T) {
	simulate(t, func(w *world) {
		servers, client := w.grow(12), w.addClient()
		w.useEverything(client, servers[5])
		w.useEverything(servers[5], client)

		status := client.Status()
		require.True(w, status.Client && status.Ready)
		require.Zero(w, status.Records)
		require.NotContains(w, client.host.Mux().Protocols(), status.Protocol)
		require.NoError(w, w.checkRing())

		time.Sleep(time.Minute)
		for _, l := range client.Status().Links {
			w.crash(servers[slices.IndexFunc(servers, func(n *node) bool { return n.host.ID() == l.ID })])
		}
		require.NoError(w, client.PutValue(w.ctx, "/v/k", []byte("with all its servers gone")))
	})
}

func TestTheModeFollowsReachability(t *testing.T) {
	simulate(t, func(w *world) {
		servers := w.grow(4)
		changing := servers[3]
		emitter, err := changing.host.EventBus().Emitter(new(event.EvtLocalReachabilityChanged))
		require.NoError(w, err)
		defer emitter.Close()

		for round := range 3 {
			require.NoError(w, emitter.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPrivate}))
			require.NoError(w, changing.PutValue(w.ctx, fmt.Sprint("/v/", round), []byte("while leaving")))
			w.retire(changing)
			w.await(5*time.Second, w.checkRing)
			w.useEverything(changing, servers[round])
			require.True(w, changing.Status().Client)

			require.NoError(w, emitter.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPublic}))
			w.servers = append(w.servers, changing)
			w.await(5*time.Second, w.checkRing)
			w.requireValue(changing, fmt.Sprint("/v/", round), "while leaving")
		}
	})
}

// Loopback hosts never learn their reachability, and still form the ring here.
func TestAClientIsDialledThroughItsRelay(t *testing.T) {
	onLoopback(t, func(w *world) {
		dialler := w.grow(3, libp2p.EnableRelay())[2]
		middle := w.newHost().host
		service, err := relay.New(middle)
		require.NoError(w, err)
		defer service.Close()

		relayed := ma.StringCast(fmt.Sprintf("%s/p2p/%s/p2p-circuit", middle.Addrs()[0], middle.ID()))
		hidden := w.newHost(libp2p.EnableRelay(), libp2p.ForceReachabilityPrivate(),
			libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return []ma.Multiaddr{relayed} }))
		_, err = relayclient.Reserve(w.ctx, hidden.host, *host.InfoFromHost(middle))
		require.NoError(w, err)
		require.NoError(w, w.route(hidden).WaitReady(w.ctx))
		require.True(w, hidden.Status().Client)

		stranger := w.route(w.newHost(libp2p.EnableRelay()), routing.WithMode(routing.ModeClient))
		ctx := network.WithAllowLimitedConn(w.ctx, "the peer has no other address")
		require.NoError(w, routedhost.Wrap(stranger.host, stranger).Connect(ctx, peer.AddrInfo{ID: hidden.host.ID()}))
		require.Equal(w, network.Limited, stranger.host.Network().Connectedness(hidden.host.ID()))
		w.useEverything(hidden, dialler)
	})
}

func TestALoneValueOutlivesItsFirstHolder(t *testing.T) {
	simulate(t, func(w *world) {
		first := w.grow(1)[0]
		require.NoError(w, first.PutValue(w.ctx, "/v/k", []byte("kept")))
		second := w.addServer(w.newHost())
		w.crash(first)
		w.requireValue(second, "/v/k", "kept")
	})
}

func TestANodeThatIsCutOffCannotWrite(t *testing.T) {
	simulate(t, func(w *world) {
		for _, cut := range w.grow(4)[:2] {
			w.fabric.Partition([]int{cut.index})
			require.ErrorContains(w, cut.PutValue(w.ctx, "/v/k", []byte("at once")), "reached no other peer")
			time.Sleep(5 * time.Minute)
			require.ErrorContains(w, cut.PutValue(w.ctx, "/v/l", []byte("later")), "reached no other peer")
			require.False(w, cut.Status().Ready)
			w.fabric.Heal()
			w.settle()
			require.NoError(w, cut.PutValue(w.ctx, "/v/m", []byte("healed")))
		}
	})
}
