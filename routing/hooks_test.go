package routing_test

import (
	"context"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	drouting "github.com/libp2p/go-libp2p/p2p/discovery/routing"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
)

func add(t *testing.T, net *testnet.Network, options ...routing.Option) *testnet.Node {
	t.Helper()
	node, err := net.Add(options...)
	require.NoError(t, err)
	return node
}

// addApart starts a node that is told of no other.
func addApart(t *testing.T, net *testnet.Network, options ...routing.Option) *testnet.Node {
	t.Helper()
	nodes, err := net.AddTogether(testnet.Setup{RouterOptions: options})
	require.NoError(t, err)
	return nodes[0]
}

func linkIDs(r *routing.Router) (linked []peer.ID) {
	for _, l := range r.Status().Links {
		linked = append(linked, l.ID)
	}
	return linked
}

func TestEventsFollowTheTableThroughACutOff(t *testing.T) {
	simulate(t, 4, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		next, stop := iter.Pull(nodes[3].Router.Events(bounded(t, time.Hour)))
		defer stop()
		table := make(map[peer.ID]bool)
		until := func(kind routing.EventKind) routing.Event {
			for {
				e, ok := next()
				require.True(t, ok, "no %v", kind)
				switch e.Kind {
				case routing.LinkAdded, routing.LinkRemoved:
					require.Equal(t, e.Kind == routing.LinkRemoved, table[e.Link.ID])
					if table[e.Link.ID] = true; e.Kind == routing.LinkRemoved {
						delete(table, e.Link.ID)
					}
				default:
					require.Equal(t, kind, e.Kind)
					return e
				}
			}
		}
		until(routing.Ready)
		require.Len(t, table, 3)
		net.Partition(nodes[3])
		require.ErrorIs(t, until(routing.CutOff).Problem, routing.ErrCutOff)
		require.Empty(t, table)
		net.Heal()
		until(routing.Ready)
		require.NotEmpty(t, table)

		require.NoError(t, nodes[3].Router.Close())
		for range nodes[3].Router.Events(t.Context()) {
			t.Fatal("a closed router has no events")
		}
	})
}

func TestABootstrapFunctionLeadsToTheNetworkWhereverThatIsByNow(t *testing.T) {
	for _, mode := range []routing.Mode{routing.ModeAuto, routing.ModeClient} {
		simulate(t, 2, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
			var (
				known atomic.Pointer[[]peer.AddrInfo]
				asked atomic.Int32
			)
			known.Store(new([]peer.AddrInfo))
			late := addApart(t, net, routing.WithMode(mode), routing.WithPeersRequired(), routing.WithBootstrapFunc(func(context.Context) ([]peer.AddrInfo, error) {
				asked.Add(1)
				return *known.Load(), nil
			}))
			_, err := late.Router.GetValue(bounded(t, time.Minute), "/v/k")
			require.ErrorIs(t, err, routing.ErrCutOff)
			require.ErrorIs(t, late.Router.Provide(bounded(t, time.Minute), fixture.CID("a"), true), routing.ErrCutOff)
			for e := range late.Router.Events(bounded(t, time.Minute)) {
				require.Equal(t, routing.CutOff, e.Kind)
				break
			}

			require.NoError(t, nodes[0].Router.PutValue(t.Context(), "/v/k", []byte("old")))
			known.Store(&[]peer.AddrInfo{nodes[0].AddrInfo()})
			requireValue(t, late.Router, "/v/k", "old")
			time.Sleep(time.Minute)
			before := asked.Load()
			time.Sleep(time.Hour)
			require.Equal(t, before, asked.Load(), "it has no need to ask")

			require.NoError(t, net.Stop(nodes[0]))
			require.NoError(t, net.Stop(nodes[1]))
			elsewhere := addApart(t, net)
			known.Store(&[]peer.AddrInfo{elsewhere.AddrInfo()})
			time.Sleep(time.Minute)
			require.Equal(t, ids(elsewhere), linkIDs(late.Router))
		})
	}
}

func TestAFilteredPeerIsServedAsAClient(t *testing.T) {
	var barred sync.Map
	filter := routing.WithLinkFilter(func(id peer.ID) bool { _, is := barred.Load(id); return !is })
	simulate(t, 24, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		require.NoError(t, nodes[0].Router.PutValue(t.Context(), "/v/k", []byte("a")))
		outsiders := []*testnet.Node{nodes[5], add(t, net), add(t, net, routing.WithMode(routing.ModeServer))}
		for _, outsider := range outsiders {
			barred.Store(outsider.Host.ID(), true)
		}
		for round := range 100 {
			// Some of these fall into its attempts to come back.
			outsider, content := outsiders[round%len(outsiders)], fixture.CID(fmt.Sprint(round))
			require.NoError(t, outsider.Router.Provide(t.Context(), content, true), round)
			require.Equal(t, ids(outsider), providers(t.Context(), nodes[1].Router, content, 0), round)
			requireValue(t, outsider.Router, "/v/k", "a")
			time.Sleep(2 * time.Second)
		}
		require.NoError(t, net.Settle(bounded(t, time.Minute)))
		for _, outsider := range outsiders {
			require.True(t, outsider.Router.Status().Client)
			for _, node := range net.Nodes() {
				require.NotContains(t, linkIDs(node.Router), outsider.Host.ID())
			}
		}
	}, filter)
}

func TestNoPeerHasMoreLinksInARangeThanTheLimit(t *testing.T) {
	// The testnet numbers the second byte, so each /13 has 8 hosts.
	const hosts, limit, bits = 32, 6, 13
	simulate(t, 1, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		for range hosts - 1 {
			node, err := net.AddWith(testnet.Setup{Bootstrap: nodes})
			require.NoError(t, err)
			require.NoError(t, node.Router.WaitReady(bounded(t, time.Minute)))
		}
		time.Sleep(time.Minute)
		nodes, fullest := net.Nodes(), 0
		for i, node := range nodes {
			perRange := make(map[netip.Prefix]int)
			for _, l := range node.Router.Status().Links {
				ip, err := manet.ToIP(l.Addrs[0])
				require.NoError(t, err)
				prefix := netip.PrefixFrom(netip.MustParseAddr(ip.String()), bits).Masked()
				perRange[prefix]++
				fullest = max(fullest, perRange[prefix])
			}
			key := fmt.Sprint("/v/", i)
			require.NoError(t, node.Router.PutValue(t.Context(), key, []byte("a")))
			requireValue(t, nodes[(i+hosts/2)%hosts].Router, key, "a")
		}
		require.Equal(t, limit, fullest)
	}, routing.WithIPRangeLimit(limit, bits, 48))
}

func TestTheSizeAndTheNearestPeers(t *testing.T) {
	const hosts = 40
	simulate(t, hosts, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		byNearness := slices.Clone(nodes)
		slices.SortFunc(byNearness, func(a, b *testnet.Node) int {
			return overlay.Hash("key").Clockwise(b.Router.Status().Position, a.Router.Status().Position)
		})
		for _, asker := range []*testnet.Node{byNearness[3], add(t, net, routing.WithMode(routing.ModeClient))} {
			size, err := asker.Router.NetworkSize(t.Context())
			require.NoError(t, err)
			require.InEpsilon(t, hosts, size, 0.25)

			want := slices.DeleteFunc(ids(byNearness...), func(id peer.ID) bool { return id == asker.Host.ID() })
			for _, n := range []int{1, 20, 100} {
				nearest, err := asker.Router.NearestPeers(t.Context(), "key", n)
				require.NoError(t, err)
				require.Equal(t, want[:min(n, len(want))], peer.AddrInfosToIDs(nearest))
				require.NotEmpty(t, nearest[0].Addrs)
			}
			_, err = asker.Router.NearestPeers(t.Context(), "key", 0)
			require.ErrorContains(t, err, "ask for 1 to")
		}

		net.Partition(nodes[1])
		time.Sleep(2 * time.Minute)
		_, err := nodes[1].Router.NetworkSize(t.Context())
		require.ErrorIs(t, err, routing.ErrCutOff)
		_, err = nodes[1].Router.NearestPeers(t.Context(), "key", 3)
		require.ErrorIs(t, err, routing.ErrCutOff)
	})
}

func TestAKindThatIsSwitchedOffIsNeitherWrittenNorHeld(t *testing.T) {
	content := fixture.CID("a")
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Links: testnet.InMemory})
		server, ctx := add(t, net, routing.WithoutValues(), routing.WithoutProviders()).Router, t.Context()
		_, getErr := server.GetValue(ctx, "/v/k")
		_, searchErr := server.SearchValue(ctx, "/v/k")
		_, advertiseErr := server.Discovery().Advertise(ctx, "topic")
		for i, err := range []error{
			getErr, searchErr, advertiseErr, server.PutValue(ctx, "/v/k", nil), server.Provide(ctx, content, true),
			server.Unprovide(ctx, content), server.ProvideMany(ctx, []multihash.Multihash{content.Hash()}),
		} {
			require.Same(t, libp2prouting.ErrNotSupported, err, i)
		}
		require.Empty(t, providers(ctx, server, content, 0))

		client := add(t, net, routing.WithMode(routing.ModeClient)).Router
		require.ErrorContains(t, client.PutValue(ctx, "/v/k", []byte("a")), "WithoutValues")
		require.ErrorContains(t, client.Provide(ctx, content, true), "WithoutProviders")
		require.NoError(t, client.Publish(ctx, "names stay", nil))
	})
}

func TestAWriteWithALifetimeEndsThenAndIsNotRenewed(t *testing.T) {
	simulate(t, 4, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		writer, reader, ctx := nodes[0].Router, nodes[1].Router, t.Context()
		one, many := fixture.CID("one"), fixture.CID("many")
		require.NoError(t, writer.Provide(ctx, one, true))
		brief := routing.ContextWithLifetime(ctx, 10*time.Second)
		require.NoError(t, writer.Provide(brief, one, true))
		require.NoError(t, writer.ProvideMany(brief, []multihash.Multihash{many.Hash()}))
		require.NoError(t, writer.PutValue(brief, "/v/k", []byte("a")))
		require.NoError(t, writer.Publish(brief, "name", nil))
		count := func() int {
			found := len(providers(ctx, reader, one, 0)) + len(providers(ctx, reader, many, 0))
			if _, err := writer.GetValue(ctx, "/v/k"); err == nil {
				found++
			}
			for _, err := range reader.Prefix(ctx, "") {
				require.NoError(t, err)
				found++
			}
			return found
		}
		require.Equal(t, 4, count())
		for range 12 {
			time.Sleep(10 * time.Second)
			require.Zero(t, count())
		}
		require.ErrorContains(t, writer.Provide(routing.ContextWithLifetime(ctx, time.Second), one, true), "give 10s to")
	}, routing.WithRenewal(), routing.WithRecordLifetime(time.Minute))
}

func TestDiscoveryHonoursTheTTLAndSharesLibp2psKeys(t *testing.T) {
	simulate(t, 3, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		count := func() int {
			found, err := drouting.NewRoutingDiscovery(nodes[2].Router).FindPeers(t.Context(), "topic")
			require.NoError(t, err)
			n := 0
			for range found {
				n++
			}
			return n
		}
		for i, c := range []struct{ asked, given time.Duration }{{time.Second, 10 * time.Second}, {0, 3 * time.Hour}} {
			ttl, err := nodes[i].Router.Discovery().Advertise(t.Context(), "topic", discovery.TTL(c.asked))
			require.NoError(t, err)
			require.Equal(t, c.given, ttl)
		}
		require.Equal(t, 2, count())
		time.Sleep(10 * time.Second)
		require.Equal(t, 1, count())
	})
}

func TestNetworksWithSlashesShareADatastoreWithoutHarm(t *testing.T) {
	ds, h := datastore.NewMapDatastore(), loopbackHost(t)
	for _, names := range [][]string{{"/app", "/app/pon/held", "app/test"}, {"app", "app/pon/held", "/app/test/"}} {
		for i, name := range names {
			r := newRouter(t, h, routing.WithNetwork(name), routing.WithDatastore(ds))
			if names[0] == "app" {
				requireValue(t, r, "/v/k", fmt.Sprint(i))
			} else {
				require.NoError(t, r.PutValue(t.Context(), "/v/k", fmt.Append(nil, i)))
			}
			require.NoError(t, r.Close())
		}
	}
}
