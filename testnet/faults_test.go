package testnet_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

func withDisk(int) testnet.Setup { return testnet.Setup{Disk: true} }

func names(ctx context.Context, node *testnet.Node) (names []string) {
	for entry, err := range node.Router.Prefix(ctx, "") {
		if err != nil {
			panic(err)
		}
		names = append(names, entry.Name)
	}
	return names
}

func ExampleNetwork_Restart() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{
		Hosts: 1,
		Setup: func(int) testnet.Setup { return testnet.Setup{Disk: true} },
	})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	node := net.Nodes()[0]
	if err := node.Router.Publish(ctx, "durable", nil); err != nil {
		panic(err)
	}
	net.Crash(node)
	if node, err = net.Restart(node); err != nil {
		panic(err)
	}
	for entry, err := range node.Router.Prefix(ctx, "") {
		fmt.Println(entry.Name, err)
	}
	// Output: durable <nil>
}

func ExampleNetwork_SetLie() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 3})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	nodes := net.Nodes()
	if err := net.SetLie(nodes[0], fault.DenyRecords); err != nil {
		panic(err)
	}
	if err := nodes[1].Router.Publish(ctx, "undeniable", nil); err != nil {
		panic(err)
	}
	for entry, err := range nodes[2].Router.Prefix(ctx, "") {
		fmt.Println(entry.Name, err)
	}
	// Output: undeniable <nil>
}

func start(t *testing.T, config testnet.Config) *testnet.Network {
	net, err := testnet.New(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	return net
}

func TestANodeRestartsAsItself(t *testing.T) {
	test := func(t *testing.T, links testnet.Links) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		net := start(t, testnet.Config{Hosts: 3, Links: links, Setup: withDisk})
		for _, end := range []func(*testnet.Node){net.Crash, func(n *testnet.Node) { require.NoError(t, net.Stop(n)) }} {
			old := net.Nodes()[1]
			was := old.AddrInfo()
			end(old)
			node, err := net.Restart(old)
			require.NoError(t, err)
			require.Equal(t, was.ID, node.Host.ID())
			require.ElementsMatch(t, was.Addrs, node.Host.Addrs())

			end(old)
			require.Same(t, node, net.Nodes()[1], "the end of an old run leaves the new one alone")
			require.NoError(t, node.Router.WaitReady(ctx))
			require.NoError(t, net.Settle(ctx))
		}
	}
	t.Run("loopback", func(t *testing.T) { test(t, testnet.LoopbackTCP) })
	for name, links := range map[string]testnet.Links{"in memory": testnet.InMemory, "QUIC": testnet.SimulatedQUIC} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, links) }) })
	}
}

func TestADiskOutlivesARestartUnlessItIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Hosts: 1, Links: testnet.InMemory, Setup: withDisk})
		node := net.Nodes()[0]
		require.NoError(t, node.Router.Publish(t.Context(), "name", nil))
		net.Crash(node)
		node, err := net.Restart(node)
		require.NoError(t, err)
		require.Equal(t, []string{"name"}, names(t.Context(), node))

		net.Crash(node)
		require.NoError(t, net.ReplaceDisk(node))
		node, err = net.Restart(node)
		require.NoError(t, err)
		require.Empty(t, names(t.Context(), node))
	})
}

func TestEachHostHasItsOwnSetup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Hosts: 3, Links: testnet.InMemory, Setup: func(index int) (setup testnet.Setup) {
			if index == 2 {
				setup.RouterOptions = []routing.Option{routing.WithMode(routing.ModeClient)}
				setup.HostOptions = []libp2p.Option{libp2p.Ping(false)}
			}
			return setup
		}})
		for _, node := range net.Nodes() {
			require.Equal(t, node.Index == 2, node.Router.Status().Client)
			require.Equal(t, node.Index == 2, !slices.Contains(node.Host.Mux().Protocols(), ping.ID))
		}
	})
}

func TestASuspendedHostStandsStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Hosts: 3, Links: testnet.InMemory})
		sleeper := net.Nodes()[2]

		// A request that gets no answer is given up by one of the router's timers.
		for _, node := range net.Nodes()[:2] {
			require.NoError(t, net.SetLie(node, fault.DropRequests))
		}
		failed, key := make(chan error, 1), string(net.Nodes()[0].Host.ID())
		go func() {
			_, err := sleeper.Router.Send(t.Context(), key, nil)
			failed <- err
		}()
		time.Sleep(time.Second)
		for _, node := range net.Nodes()[:2] {
			require.NoError(t, net.SetLie(node, fault.Honest))
		}
		net.Suspend(sleeper)
		time.Sleep(time.Hour)
		require.Empty(t, failed)
		require.Len(t, net.Nodes(), 2)
		require.NoError(t, net.CheckRing(), "the others have dropped it")

		net.Resume(sleeper)
		require.Error(t, <-failed)
		require.NoError(t, net.Settle(t.Context()))
		require.Len(t, net.Nodes(), 3)
		net.Suspend(sleeper) // Close copes with that.
	})
}

func TestAMisusedControlIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := start(t, testnet.Config{Hosts: 2, Links: testnet.InMemory, Setup: func(i int) testnet.Setup { return testnet.Setup{Disk: i == 0} }})
		node, diskless := net.Nodes()[0], net.Nodes()[1]
		require.ErrorContains(t, net.SetDisk(diskless, fault.DiskFull), "Setup.Disk")
		require.ErrorContains(t, net.SetDisk(node, -1), "no state")
		require.ErrorContains(t, net.SetLie(node, -1), "no lie")
		require.ErrorContains(t, net.ReplaceDisk(node), "is running")
		_, err := net.Restart(node)
		require.ErrorContains(t, err, "is running")
		_, err = net.AddWith(testnet.Setup{Bootstrap: []*testnet.Node{nil}})
		require.ErrorContains(t, err, "nil node")

		require.NoError(t, net.SetDisk(node, fault.DiskHung))
		net.Crash(node)
		_, err = net.Restart(node)
		require.ErrorContains(t, err, "disk hangs")
	})
}
