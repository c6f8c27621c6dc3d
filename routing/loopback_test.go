package routing_test

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/fixture"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
)

var long = flag.Bool("long", false, "test all pairs of 50 loopback hosts, and not a sample of 12")

func TestEveryOperationInEveryDirection(t *testing.T) {
	many := 12
	if *long {
		many = 50
	}
	for name, links := range map[string]testnet.Links{"TCP": testnet.LoopbackTCP, "QUIC": testnet.LoopbackQUIC} {
		for _, hosts := range []int{1, 2, 3, many} {
			t.Run(fmt.Sprintf("%s/%d", name, hosts), func(t *testing.T) {
				nodes := start(t, testnet.Config{Hosts: hosts, Links: links, Seed: uint64(hosts)}).Nodes()
				for _, node := range nodes {
					node.Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) {
						return fmt.Appendf(nil, "%s told %s %s", m.From, node.Host.ID(), m.Payload), nil
					})
				}
				ctx := bounded(t, 4*time.Minute)
				var writers errgroup.Group
				writers.SetLimit(8)
				for i, writer := range nodes {
					readers := nodes
					if hosts > 3 && !*long {
						readers = []*testnet.Node{writer, nodes[(i+1)%hosts], nodes[(i+hosts/2)%hosts]}
					}
					writers.Go(func() error {
						exercise(ctx, t, nodes, writer, readers)
						return nil
					})
				}
				require.NoError(t, writers.Wait())
			})
		}
	}
}

// exercise writes in every way from one node, and reads it all from the others.
func exercise(ctx context.Context, t *testing.T, all []*testnet.Node, writer *testnet.Node, readers []*testnet.Node) {
	id, key := writer.Host.ID(), "/v/"+writer.Host.ID().String()
	single, withdrawn, batched := fixture.CID("single"+key), fixture.CID("withdrawn"+key), fixture.CID("batched"+key)
	assert.True(t, writer.Router.Ready())
	assert.NoError(t, writer.Router.Bootstrap(ctx))
	assert.NoError(t, writer.Router.Provide(ctx, single, true))
	assert.NoError(t, writer.Router.ProvideMany(ctx, []multihash.Multihash{batched.Hash(), withdrawn.Hash()}))
	assert.NoError(t, writer.Router.Unprovide(ctx, withdrawn))
	assert.NoError(t, writer.Router.PutValue(ctx, key, []byte("1")))
	assert.NoError(t, writer.Router.PutValue(ctx, key, []byte("2")))

	for _, reader := range readers {
		r := reader.Router
		assert.Equal(t, []peer.ID{id}, providers(ctx, r, single, 1))
		assert.Equal(t, []peer.ID{id}, providers(ctx, r, batched, 0))

		value, err := r.GetValue(ctx, key)
		assert.NoError(t, err)
		assert.Equal(t, "2", string(value))
		if values, err := r.SearchValue(ctx, key); assert.NoError(t, err) {
			assert.Equal(t, "2", string(<-values))
		}
		_, err = r.GetValue(ctx, key+"/absent")
		assert.Same(t, libp2prouting.ErrNotFound, err)

		info, err := r.FindPeer(ctx, id)
		assert.NoError(t, err)
		assert.ElementsMatch(t, writer.Host.Addrs(), info.Addrs)
		publicKey, err := r.GetPublicKey(ctx, id)
		assert.True(t, err == nil && id.MatchesPublicKey(publicKey), err)

		holders, err := r.GetClosestPeers(ctx, key)
		assert.NoError(t, err)
		assert.Equal(t, trueHolders(all, key), holders)
		reply, err := r.Send(ctx, string(id), []byte("hello"))
		assert.NoError(t, err)
		assert.Equal(t, fmt.Sprintf("%s told %s hello", reader.Host.ID(), id), string(reply))

		// The first holder answers alone, and may be one that the tombstone
		// reaches after the majority.
		assert.Eventually(t, func() bool { return len(providers(ctx, r, withdrawn, 0)) == 0 }, time.Minute, time.Millisecond)
	}
}

// trueHolders works from the sorted list of all nodes, which no peer has.
func trueHolders(nodes []*testnet.Node, key string) []peer.ID {
	sorted := slices.SortedFunc(slices.Values(ids(nodes...)), func(a, b peer.ID) int {
		return overlay.Hash(key).Clockwise(overlay.Hash(b), overlay.Hash(a))
	})
	return sorted[:min(len(sorted), 9)]
}

func TestProvideStraightAfterNew(t *testing.T) {
	nodes := start(t, testnet.Config{Hosts: 3}).Nodes()
	ctx, c := bounded(t, time.Minute), fixture.CID("early")

	provider := loopbackHost(t)
	require.NoError(t, newRouter(t, provider, routing.WithBootstrapPeers(nodes[0].AddrInfo())).Provide(ctx, c, true))

	seeker := newRouter(t, loopbackHost(t), routing.WithBootstrapPeers(nodes[1].AddrInfo()))
	found := <-seeker.FindProvidersAsync(ctx, c, 1)
	require.Equal(t, addrInfo(provider), found)
}

func TestConnectServesAsBootstrap(t *testing.T) {
	for _, order := range []string{"routers first", "connection first"} {
		t.Run(order, func(t *testing.T) {
			ctx, a, b := bounded(t, time.Minute), loopbackHost(t), loopbackHost(t)
			if order == "connection first" {
				require.NoError(t, a.Connect(ctx, addrInfo(b)))
			}
			dialler, listener := newRouter(t, a), newRouter(t, b)
			require.NoError(t, a.Connect(ctx, addrInfo(b)))

			require.NoError(t, dialler.PutValue(ctx, "/v/a", []byte("a")))
			requireValue(t, listener, "/v/a", "a")
			require.NoError(t, listener.PutValue(ctx, "/v/b", []byte("b")))
			requireValue(t, dialler, "/v/b", "b")
		})
	}
}

func TestBootstrapPeersMayListEachOther(t *testing.T) {
	a, b, c := loopbackHost(t), loopbackHost(t), loopbackHost(t)
	everyone := routing.WithBootstrapPeers(addrInfo(a), addrInfo(b), addrInfo(c))
	routers := []*routing.Router{newRouter(t, a, everyone), newRouter(t, b, everyone), newRouter(t, c, everyone)}

	require.NoError(t, routers[0].PutValue(bounded(t, time.Minute), "/v/k", []byte("x")))
	for _, r := range routers {
		requireValue(t, r, "/v/k", "x")
	}
}
