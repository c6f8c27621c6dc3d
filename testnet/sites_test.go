package testnet_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet"
)

func onNetwork(t *testing.T, config testnet.Config, test func(*testing.T, *testnet.Network)) {
	synctest.Test(t, func(t *testing.T) {
		config.Links = testnet.InMemory
		net, err := testnet.New(t.Context(), config)
		require.NoError(t, err)
		defer net.Close()
		test(t, net)
	})
}

func TestAHomeHostIsDialledThroughItsRelayWhileItsLineIsUp(t *testing.T) {
	relays := func(int) testnet.Setup { return testnet.Setup{Relay: true} }
	onNetwork(t, testnet.Config{Hosts: 3, Internet: true, Setup: relays}, func(t *testing.T, net *testnet.Network) {
		servers := net.Nodes()
		time.Sleep(time.Minute)
		home, err := net.AddWith(testnet.Setup{Site: testnet.SymmetricNAT, Relays: servers[:1]})
		require.NoError(t, err)
		caller, err := net.AddWith(testnet.Setup{Site: testnet.ConeNAT})
		require.NoError(t, err)
		time.Sleep(time.Minute)

		require.NoError(t, caller.Host.Connect(t.Context(), home.AddrInfo()))
		require.Equal(t, network.Limited, caller.Host.Network().Connectedness(home.Host.ID()))
		net.SetOffline(home, true)
		time.Sleep(time.Minute)
		require.Empty(t, home.Host.Network().Conns())
	})
}

func TestHostsThatStartTogetherKnowEachOther(t *testing.T) {
	onNetwork(t, testnet.Config{Internet: true}, func(t *testing.T, net *testnet.Network) {
		nodes, err := net.AddTogether(testnet.Setup{Site: testnet.Cloud}, testnet.Setup{Site: testnet.Cloud})
		require.NoError(t, err)
		time.Sleep(time.Second)
		require.Equal(t, []peer.ID{nodes[1].Host.ID()}, nodes[0].Host.Network().Peers())
		require.NotEqual(t, nodes[1].Host.Addrs(), nodes[1].AddrInfo().Addrs)
		require.Equal(t, nodes[1].AddrInfo().Addrs[0], nodes[0].Host.Network().Conns()[0].RemoteMultiaddr())

		_, err = net.AddTogether(testnet.Setup{HostOptions: []libp2p.Option{libp2p.RandomIdentity}})
		require.ErrorContains(t, err, "drop the Identity option")
	})
}

func TestAPublicHostMovesOnlyBetweenRuns(t *testing.T) {
	onNetwork(t, testnet.Config{Hosts: 2}, func(t *testing.T, net *testnet.Network) {
		node := net.Nodes()[1]
		old := node.AddrInfo()
		require.ErrorContains(t, net.Move(node), "stop or crash it before Move")
		require.NoError(t, net.Stop(node))
		require.NoError(t, net.Move(node))
		node, err := net.Restart(node)
		require.NoError(t, err)
		require.Equal(t, old.ID, node.Host.ID())
		require.NotEqual(t, old.Addrs, node.AddrInfo().Addrs)
		require.NoError(t, net.Settle(t.Context()))
	})
}

func TestSitesAndRelaysNameWhatTheyNeed(t *testing.T) {
	_, err := testnet.New(t.Context(), testnet.Config{Links: testnet.Loopback, Internet: true})
	require.ErrorContains(t, err, "use simulated links")
	onNetwork(t, testnet.Config{}, func(t *testing.T, net *testnet.Network) {
		for want, setup := range map[string]testnet.Setup{
			"site Cloud needs Config.Internet": {Site: testnet.Cloud},
			"relays need Config.Internet":      {Relay: true},
			"Site(99) is no site":              {Site: 99},
		} {
			_, err := net.AddWith(setup)
			require.ErrorContains(t, err, want)
		}
	})
}
