package fabric

import (
	"context"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/net/conngater"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"
)

func TestHostsEchoMoreThanAWindow(t *testing.T) {
	message := make([]byte, 1<<20+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(message)
	onEveryKind(t, func(t *testing.T, f *Fabric) {
		a, b := newHost(t, f), newHost(t, f)
		requireEcho(t, a, b, message)
		requireEcho(t, b, a, []byte("and back"))
	})
}

func TestIdentitiesFollowSeedAndNumber(t *testing.T) {
	firstTwo := func(kind Kind, seed uint64) [2]peer.ID {
		f, err := New(Config{Kind: kind, Seed: seed})
		require.NoError(t, err)
		defer func() { require.NoError(t, f.Close()) }()
		_, err = f.NewHost(libp2p.Transport(tcp.NewTCPTransport))
		require.ErrorContains(t, err, "host 0: the test network chooses transports")
		return [2]peer.ID{newHost(t, f).ID(), newHost(t, f).ID()}
	}
	ids := firstTwo(Memory, 1)
	require.NotEqual(t, ids[0], ids[1])
	require.Equal(t, ids, firstTwo(LoopbackTCP, 1))
	require.NotContains(t, firstTwo(Memory, 2), ids[0])
}

func TestLoopbackListensOnLoopbackAlone(t *testing.T) {
	for kind, transports := range map[Kind]int{Loopback: 2, LoopbackTCP: 1, LoopbackQUIC: 1} {
		addrs := newHost(t, newFabric(t, kind)).Network().ListenAddresses()
		require.Len(t, addrs, transports)
		for _, addr := range addrs {
			require.True(t, manet.IsIPLoopback(addr), addr)
		}
	}
}

// knownPeer is a router that can find one peer.
type knownPeer peer.AddrInfo

func (k knownPeer) FindPeer(context.Context, peer.ID) (peer.AddrInfo, error) {
	return peer.AddrInfo(k), nil
}

func TestOptionsOverrideDefaults(t *testing.T) {
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	onEveryKind(t, func(t *testing.T, f *Fabric) {
		a := newHost(t, f)
		b := newHost(t, f, libp2p.Identity(key), libp2p.Ping(false),
			libp2p.Routing(func(host.Host) (routing.PeerRouting, error) { return knownPeer(*host.InfoFromHost(a)), nil }))
		require.True(t, b.ID().MatchesPrivateKey(key))
		require.NotContains(t, b.Mux().Protocols(), ping.ID)
		require.NoError(t, b.Connect(t.Context(), peer.AddrInfo{ID: a.ID()}))
	})
}

func TestARouterMayDialBeforeItsHostListens(t *testing.T) {
	onEveryKind(t, func(t *testing.T, f *Fabric) {
		a := newHost(t, f)
		b := newHost(t, f, libp2p.Routing(func(h host.Host) (routing.PeerRouting, error) {
			// Transports are in place by now, but listeners are not.
			h.Peerstore().AddAddrs(a.ID(), a.Addrs(), time.Hour)
			_, err := h.Network().DialPeer(t.Context(), a.ID())
			return knownPeer{}, err
		}))
		requireEcho(t, b, a, []byte("early"))
	})
}

func TestResourceManagerCountsAndLimitsConnections(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		limits := rcmgr.PartialLimitConfig{System: rcmgr.ResourceLimits{ConnsInbound: 1}}.Build(rcmgr.InfiniteLimits)
		resources, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits), rcmgr.WithMetricsDisabled())
		require.NoError(t, err)
		server, first, second := newHost(t, f, libp2p.ResourceManager(resources)), newHost(t, f), newHost(t, f)

		requireEcho(t, first, server, []byte("admitted"))
		_ = connect(t, second, server) // The refusal comes after the handshake.
		time.Sleep(rtt)
		require.Empty(t, second.Network().Peers())

		require.NoError(t, first.Close())
		time.Sleep(rtt)
		requireEcho(t, second, server, []byte("admitted in its place"))
	})
}

func TestSimulatedHostsObeyTheirGater(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		gater, err := conngater.NewBasicConnectionGater(nil)
		require.NoError(t, err)
		server, client := newHost(t, f, libp2p.ConnectionGater(gater)), newHost(t, f)
		require.NoError(t, gater.BlockPeer(client.ID()))

		_ = connect(t, client, server) // The refusal comes after the handshake.
		time.Sleep(rtt)
		require.Equal(t, network.NotConnected, client.Network().Connectedness(server.ID()))
	})
}

func TestBytesSentCountsBothDirections(t *testing.T) {
	const size = 100_000
	onSimulated(t, func(t *testing.T, f *Fabric) {
		a, b := newHost(t, f), newHost(t, f)
		require.NoError(t, connect(t, a, b))
		time.Sleep(time.Second)
		before := f.BytesSent()
		requireEcho(t, a, b, make([]byte, size))
		require.InEpsilon(t, 2*size, f.BytesSent()-before, 0.1)
	})
}

func TestMisuseIsAnErrorOrIgnored(t *testing.T) {
	_, err := New(Config{Kind: 99})
	require.ErrorContains(t, err, "unknown kind of link 99")

	synctest.Test(t, func(t *testing.T) {
		f := newFabric(t, Memory)
		f.Crash(0)
		f.Block(-1, 1)
		f.Partition([]int{1})
		requireEcho(t, newHost(t, f), newHost(t, f), []byte("unharmed"))

		require.NoError(t, f.Close())
		f.Crash(0)
		f.Heal()
		_, err := f.NewHost()
		require.ErrorContains(t, err, "the network is closed")
	})
}
