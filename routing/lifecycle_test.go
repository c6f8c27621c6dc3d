package routing_test

import (
	"context"
	"errors"
	"fmt"
	"runtime/pprof"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/libp2p/go-libp2p/core/test"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet"
)

// calls returns every call that can wait on the network. Those without an error
// of their own report errNothing when their channel closes empty.
func calls(r *routing.Router, stranger peer.ID) map[string]func(context.Context) error {
	c := fixture.CID("key")
	return map[string]func(context.Context) error{
		"Provide":   func(ctx context.Context) error { return r.Provide(ctx, c, true) },
		"Unprovide": func(ctx context.Context) error { return r.Unprovide(ctx, c) },
		"ProvideMany": func(ctx context.Context) error {
			return r.ProvideMany(ctx, []multihash.Multihash{c.Hash(), fixture.CID("other").Hash()})
		},
		"PutValue":        func(ctx context.Context) error { return r.PutValue(ctx, "/v/put", nil) },
		"GetValue":        func(ctx context.Context) error { return errorOf(r.GetValue(ctx, "/v/key")) },
		"FindPeer":        func(ctx context.Context) error { return errorOf(r.FindPeer(ctx, stranger)) },
		"GetPublicKey":    func(ctx context.Context) error { return errorOf(r.GetPublicKey(ctx, stranger)) },
		"GetClosestPeers": func(ctx context.Context) error { return errorOf(r.GetClosestPeers(ctx, "key")) },
		"Send":            func(ctx context.Context) error { return errorOf(r.Send(ctx, "key", nil)) },
		"WaitReady":       r.WaitReady,
		"FindProviders": func(ctx context.Context) error {
			return nextOf(r.FindProvidersAsync(ctx, fixture.CID("absent"), 0))
		},
		"SearchValue": func(ctx context.Context) error {
			values, err := r.SearchValue(ctx, "/v/key")
			if err != nil {
				return err
			}
			return nextOf(values)
		},
	}
}

var errNothing = errors.New("no result")

func nextOf[T any](results <-chan T) error {
	if _, open := <-results; open {
		return nil
	}
	return errNothing
}

func errorOf[T any](_ T, err error) error { return err }

func requireEnded(t *testing.T, err, want error, name string) {
	t.Helper()
	if !errors.Is(err, errNothing) {
		require.ErrorIs(t, err, want, name)
	}
}

// stranded adds a node whose bootstrap peers it cannot reach.
func stranded(t *testing.T, net *testnet.Network) *testnet.Node {
	net.Partition(net.Nodes()...)
	node, err := net.Add()
	require.NoError(t, err)
	return node
}

func TestCallsEndWithTheirContext(t *testing.T) {
	const timeout = 20 * time.Millisecond
	stranger := test.RandPeerIDFatal(t)
	simulate(t, 3, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		joining := stranded(t, net)
		net.Partition(nodes[0])
		for state, r := range map[string]*routing.Router{"joining": joining.Router, "in flight": nodes[0].Router} {
			for name, call := range calls(r, stranger) {
				ended, cancel := context.WithCancel(t.Context())
				cancel()
				requireEnded(t, call(ended), context.Canceled, name)

				// A holder of every key answers these three itself.
				if state == "in flight" && (name == "WaitReady" || name == "GetClosestPeers" || name == "Send") {
					continue
				}
				began := time.Now()
				requireEnded(t, call(bounded(t, timeout)), context.DeadlineExceeded, name)
				require.Equal(t, timeout, time.Since(began), "%s while %s", name, state)
			}
		}
	})
}

func TestCloseEndsCallsAndRefusesNewOnes(t *testing.T) {
	stranger := test.RandPeerIDFatal(t)
	simulate(t, 1, func(t *testing.T, net *testnet.Network, _ []*testnet.Node) {
		r := stranded(t, net).Router
		all, results := calls(r, stranger), make(chan error)
		for _, call := range all {
			go func() { results <- call(context.Background()) }()
		}
		synctest.Wait()
		began := time.Now()
		require.NoError(t, r.Close())
		for range all {
			requireEnded(t, <-results, routing.ErrClosed, "in flight")
		}
		for name, call := range all {
			requireEnded(t, call(t.Context()), routing.ErrClosed, name)
		}
		require.Zero(t, time.Since(began))
		require.ErrorIs(t, r.Bootstrap(t.Context()), routing.ErrClosed)
		require.ErrorIs(t, r.Status().Problem, routing.ErrClosed)
		require.False(t, r.Ready())
	})
}

func TestCloseLeaksNoGoroutine(t *testing.T) {
	for _, order := range []string{"router first", "host first"} {
		t.Run(order, func(t *testing.T) {
			before := goleak.IgnoreCurrent()
			t.Cleanup(func() { goleak.VerifyNone(t, before) })
			ctx, c := bounded(t, time.Minute), fixture.CID("unread")
			nodes := start(t, testnet.Config{Hosts: 3}).Nodes()
			require.NoError(t, nodes[0].Router.Provide(ctx, c, true))

			require.True(t, routerGoroutinesRun())
			for _, node := range nodes {
				node.Router.FindProvidersAsync(context.Background(), c, 0)
				if order == "host first" {
					require.NoError(t, node.Host.Close())
				}
				require.NoError(t, node.Router.Close())
				require.NotContains(t, node.Host.Mux().Protocols(), node.Router.Status().Protocol)
			}
			// In the first order the hosts are still up, so goleak cannot tell yet.
			require.Eventually(t, func() bool { return !routerGoroutinesRun() }, time.Minute, time.Millisecond)
		})
	}
}

func routerGoroutinesRun() bool {
	var stacks strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1)
	return strings.Contains(stacks.String(), "ringway/internal/") || strings.Contains(stacks.String(), "ringway/routing.")
}

func TestAClosedRouterLeavesAtOnceAndLosesNothing(t *testing.T) {
	simulate(t, 12, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		for i := range 40 {
			require.NoError(t, nodes[11].Router.PutValue(t.Context(), fmt.Sprint("/v/", i), []byte("x")))
		}
		for _, node := range nodes[1:] {
			require.NoError(t, net.Stop(node))
			require.NoError(t, net.Settle(bounded(t, 5*time.Second)), "sooner than a crash is noticed")
		}
		for i := range 40 {
			requireValue(t, nodes[0].Router, fmt.Sprint("/v/", i), "x")
		}
		require.NoError(t, nodes[0].Router.PutValue(t.Context(), "/v/alone", nil), "everyone said goodbye")
	}, routing.WithHolders(1))
}

func TestStatusSaysWhyThereIsNoRing(t *testing.T) {
	simulate(t, 2, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		node := stranded(t, net)
		require.False(t, node.Router.Ready())
		err := node.Router.WaitReady(bounded(t, 20*time.Second))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, "bootstrap peer "+nodes[0].Host.ID().String())
		require.ErrorContains(t, node.Router.Provide(context.Background(), fixture.CID("x"), true), "before the router had joined")

		net.Heal()
		require.NoError(t, node.Router.WaitReady(bounded(t, time.Minute)))
		require.True(t, node.Router.Ready())

		net.Partition(node)
		time.Sleep(2 * time.Minute)
		require.ErrorContains(t, node.Router.Status().Problem, "stopped answering")
		require.ErrorContains(t, node.Router.PutValue(t.Context(), "/v/k", nil), "reached no other peer")
	})
}

// renamed is PON under another name.
type renamed struct{ overlay.Overlay }

func (renamed) Name() string { return "other" }

func TestAnotherNetworkOrOverlayIsRefused(t *testing.T) {
	for want, option := range map[routing.RefusedPeer]routing.Option{
		{Network: "other", Overlay: "pon"}:     routing.WithNetwork("other"),
		{Network: "default", Overlay: "other"}: routing.WithOverlay(renamed{pon.New()}),
	} {
		simulate(t, 1, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
			node, err := net.Add(option)
			require.NoError(t, err)
			require.ErrorContains(t, node.Router.WaitReady(bounded(t, 5*time.Second)), `it runs network "default" on overlay "pon"`)
			require.Equal(t, []routing.RefusedPeer{{Peer: nodes[0].Host.ID(), Network: "default", Overlay: "pon"}}, node.Router.Status().Refused)

			want.Peer = node.Host.ID()
			require.Equal(t, []routing.RefusedPeer{want}, nodes[0].Router.Status().Refused)
			require.Empty(t, nodes[0].Router.Status().Links)
		})
	}
}

func TestARoutedHostDialsByID(t *testing.T) {
	stranger := test.RandPeerIDFatal(t)
	simulate(t, 60, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		from, dialled := nodes[0], []peer.ID(nil)
		require.Eventually(t, func() bool { return len(from.Host.Network().Peers()) == len(from.Router.Status().Links) },
			10*time.Minute, 5*time.Second, "only links stay connected")
		for _, l := range from.Router.Status().Links {
			position, err := from.Host.Peerstore().Get(l.ID, "/ringway/default/pon/1.0.0/position")
			require.NoError(t, err)
			require.EqualValues(t, l.Position, position)
		}
		for _, to := range nodes[1:] {
			if from.Host.Network().Connectedness(to.Host.ID()) != network.Connected {
				from.Host.Peerstore().ClearAddrs(to.Host.ID())
				require.NoError(t, from.Host.Connect(t.Context(), peer.AddrInfo{ID: to.Host.ID()}))
				dialled = append(dialled, to.Host.ID())
			}
		}
		require.NotEmpty(t, dialled)
		time.Sleep(2 * time.Minute)
		require.Subset(t, from.Host.Network().Peers(), dialled, "the application's connections are left alone")

		_, err := from.Router.FindPeer(t.Context(), stranger)
		require.Same(t, libp2prouting.ErrNotFound, err)
	})
}

func TestADatastoreOutlivesItsRouter(t *testing.T) {
	h, ds := loopbackHost(t), routing.WithDatastore(dssync.MutexWrap(datastore.NewMapDatastore()))
	first := newRouter(t, h, ds)
	require.ErrorContains(t, errorOf(routing.New(h, ds)), "already runs")
	require.NoError(t, first.PutValue(t.Context(), "/v/k", []byte("kept")))
	require.NoError(t, first.Close())
	requireValue(t, newRouter(t, h, ds), "/v/k", "kept")
}

func TestBadOptionsNameTheFix(t *testing.T) {
	h := loopbackHost(t)
	for want, option := range map[string]routing.Option{
		"pon.New()":         routing.WithOverlay(nil),
		"give WithBase 2":   routing.WithOverlay(pon.New(pon.WithBase(0))),
		"letters and digit": routing.WithNetwork("my app"),
		"/p2p/":             routing.WithBootstrapPeers(peer.AddrInfo{}),
		`pass "v"`:          routing.WithValidator("/v/", fixture.NoPreference{}),
		"record.Validator":  routing.WithValidator("v", nil),
		"leave the option":  routing.WithDatastore(nil),
		"give 1 to 32":      routing.WithHolders(0),
		"give 1 to 4":       routing.WithPaths(0),
		"give 1m0s to":      routing.WithRecordLifetime(time.Second),
	} {
		require.ErrorContains(t, errorOf(routing.New(h, option)), want)
	}
	require.ErrorContains(t, errorOf(routing.New(nil)), "libp2p.New")
}
