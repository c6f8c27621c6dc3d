package interop

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ipfs/boxo/bitswap"
	"github.com/ipfs/boxo/bitswap/network/bsnet"
	"github.com/ipfs/boxo/blockstore"
	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/namesys"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/boxo/provider"
	blocks "github.com/ipfs/go-block-format"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pubsubpb "github.com/libp2p/go-libp2p-pubsub/pb"
	routinghelpers "github.com/libp2p/go-libp2p-routing-helpers"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	discovery "github.com/libp2p/go-libp2p/p2p/discovery/routing"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// boxo and kubo look for these by type assertion, so a mismatch would be silent.
var (
	_ routinghelpers.ProvideManyRouter = (*routing.Router)(nil)
	_ routinghelpers.ReadyAbleRouter   = (*routing.Router)(nil)
)

// onEach runs a test with two hosts that have never met: clients of a loopback network.
func onEach(t *testing.T, test func(ctx context.Context, t *testing.T, a, b *testnet.Node)) {
	for _, o := range catalogue.Principal() {
		t.Run(o.Name(), func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			net, err := testnet.New(ctx, testnet.Config{Hosts: 5, Links: testnet.LoopbackTCP, RouterOptions: []routing.Option{routing.WithOverlay(o)}})
			require.NoError(t, err)
			defer net.Close()
			var clients [2]*testnet.Node
			for i := range clients {
				clients[i], err = net.Add(routing.WithMode(routing.ModeClient))
				require.NoError(t, err)
				require.NoError(t, clients[i].Router.WaitReady(ctx))
			}
			a, b := clients[0], clients[1]
			require.NotEqual(t, network.Connected, a.Host.Network().Connectedness(b.Host.ID()))
			test(ctx, t, a, b)
		})
	}
}

func TestARoutedHostDialsByID(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		require.NoError(t, a.Host.Connect(ctx, peer.AddrInfo{ID: b.Host.ID()}))
	})
}

func TestRoutingDiscovery(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		_, err := discovery.NewRoutingDiscovery(a.Router).Advertise(ctx, "topic")
		require.NoError(t, err)
		found, err := discovery.NewRoutingDiscovery(b.Router).FindPeers(ctx, "topic")
		require.NoError(t, err)
		require.Equal(t, a.AddrInfo(), <-found)
	})
}

// graftTracer calls itself when gossipsub adds a peer to its mesh.
type graftTracer func()

func (grafted graftTracer) Trace(event *pubsubpb.TraceEvent) {
	if event.GetType() == pubsubpb.TraceEvent_GRAFT {
		grafted()
	}
}

func TestGossipsubFormsItsMesh(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		join := func(node *testnet.Node, options ...pubsub.Option) (*pubsub.Topic, *pubsub.Subscription) {
			gossip, err := pubsub.NewGossipSub(ctx, node.Host, append(options, pubsub.WithDiscovery(discovery.NewRoutingDiscovery(node.Router)))...)
			require.NoError(t, err)
			topic, err := gossip.Join("topic")
			require.NoError(t, err)
			subscription, err := topic.Subscribe()
			require.NoError(t, err)
			return topic, subscription
		}
		// WithReadiness will not do: it also counts a subscriber whose protocol
		// gossipsub has yet to learn, and a message sent then reaches nobody.
		meshing, meshed := context.WithCancel(ctx)
		defer meshed()
		topic, _ := join(a, pubsub.WithEventTracer(graftTracer(meshed)))
		_, subscription := join(b)
		<-meshing.Done()
		require.NoError(t, ctx.Err(), "no mesh formed")

		require.NoError(t, topic.Publish(ctx, []byte("hello")))
		message, err := subscription.Next(ctx)
		require.NoError(t, err)
		require.Equal(t, "hello", string(message.Data))
	})
}

func memory() datastore.Batching { return dssync.MutexWrap(datastore.NewMapDatastore()) }

func TestBitswapFetchesABlock(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		block, held := blocks.NewBlock([]byte("content")), blockstore.NewBlockstore(memory())
		require.NoError(t, held.Put(ctx, block))
		seeder := bitswap.New(ctx, bsnet.NewFromIpfsHost(a.Host), a.Router, held)
		defer seeder.Close()
		require.NoError(t, a.Router.Provide(ctx, block.Cid(), true))

		fetcher := bitswap.New(ctx, bsnet.NewFromIpfsHost(b.Host), b.Router, blockstore.NewBlockstore(memory()))
		defer fetcher.Close()
		got, err := fetcher.GetBlock(ctx, block.Cid())
		require.NoError(t, err)
		require.Equal(t, block.RawData(), got.RawData())
	})
}

func TestNamesysResolvesTheNewer(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		publisher, err := namesys.NewNameSystem(a.Router)
		require.NoError(t, err)
		resolver, err := namesys.NewNameSystem(b.Router)
		require.NoError(t, err)
		for _, version := range []string{"older", "newer"} {
			target := path.FromCid(fixture.CID(version))
			require.NoError(t, publisher.Publish(ctx, a.Host.Peerstore().PrivKey(a.Host.ID()), target))
			result, err := resolver.Resolve(ctx, ipns.NameFromPeer(a.Host.ID()).AsPath())
			require.NoError(t, err)
			require.Equal(t, target.String(), result.Path.String())
		}
	})
}

// manyOnly fails if boxo falls back on providing one key at a time.
type manyOnly struct{ *routing.Router }

func (manyOnly) Provide(context.Context, cid.Cid, bool) error {
	return errors.New("ProvideMany was passed over")
}

func TestTheProviderSystemUsesProvideMany(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		const count = 200
		system, err := provider.New(memory(), provider.Online(manyOnly{a.Router}), provider.KeyProvider(func(context.Context) (<-chan cid.Cid, error) {
			keys := make(chan cid.Cid, count)
			for i := range count {
				keys <- fixture.CID(fmt.Sprint(i))
			}
			close(keys)
			return keys, nil
		}))
		require.NoError(t, err)
		defer system.Close()
		require.NoError(t, system.Reprovide(ctx))
		for i := range count {
			require.Equal(t, a.Host.ID(), (<-b.Router.FindProvidersAsync(ctx, fixture.CID(fmt.Sprint(i)), 1)).ID)
		}
	})
}

// Code written for kad-dht may ask for a quorum that is larger than the network.
func TestKadDHTsQuorumIsIgnored(t *testing.T) {
	onEach(t, func(ctx context.Context, t *testing.T, a, b *testnet.Node) {
		key := libp2prouting.KeyForPublicKey(a.Host.ID())
		value, err := crypto.MarshalPublicKey(a.Host.Peerstore().PubKey(a.Host.ID()))
		require.NoError(t, err)
		require.NoError(t, a.Router.PutValue(ctx, key, value, dht.Quorum(16)))
		found, err := b.Router.SearchValue(ctx, key, dht.Quorum(16))
		require.NoError(t, err)
		require.Equal(t, value, <-found)
	})
}
