package routing_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// picky takes any value but "bad", and prefers the later in byte order.
type picky struct{ fixture.ByteOrder }

var errBadValue = errors.New("bad value")

func (picky) Validate(_ string, value []byte) error {
	if string(value) == "bad" {
		return errBadValue
	}
	return nil
}

var validators = []routing.Option{routing.WithValidator("v", picky{}), routing.WithValidator("any", fixture.NoPreference{})}

// bounded turns a hang into a failure that names the call.
func bounded(t *testing.T, limit time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	return ctx
}

func start(t *testing.T, config testnet.Config) *testnet.Network {
	t.Helper()
	config.RouterOptions = append(config.RouterOptions, validators...)
	net, err := testnet.New(bounded(t, 2*time.Minute), config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	return net
}

// simulate runs a test on so many hosts in virtual time. The bubble also fails
// the test if a goroutine outlives it.
func simulate(t *testing.T, hosts int, test func(t *testing.T, net *testnet.Network, nodes []*testnet.Node), options ...routing.Option) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Hosts: hosts, Links: testnet.InMemory, Seed: 1, RouterOptions: options})
		test(t, net, net.Nodes())
	})
}

func loopbackHost(t *testing.T) host.Host {
	t.Helper()
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func newRouter(t *testing.T, h host.Host, options ...routing.Option) *routing.Router {
	t.Helper()
	r, err := routing.New(h, append(options, validators...)...)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return r
}

func addrInfo(h host.Host) peer.AddrInfo { return peer.AddrInfo{ID: h.ID(), Addrs: h.Addrs()} }

func providers(ctx context.Context, r *routing.Router, c cid.Cid, count int) (found []peer.ID) {
	for provider := range r.FindProvidersAsync(ctx, c, count) {
		found = append(found, provider.ID)
	}
	return found
}

func ids(nodes ...*testnet.Node) (list []peer.ID) {
	for _, node := range nodes {
		list = append(list, node.Host.ID())
	}
	return list
}

func requireValue(t *testing.T, r *routing.Router, key, want string) {
	t.Helper()
	value, err := r.GetValue(bounded(t, time.Minute), key)
	require.NoError(t, err, key)
	require.Equal(t, want, string(value), key)
}
