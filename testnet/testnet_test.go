package testnet_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func Example() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 4})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	if err := net.Stop(net.Nodes()[0]); err != nil {
		panic(err)
	}
	if err := net.Settle(ctx); err != nil {
		panic(err)
	}
	holders, err := net.Nodes()[0].Router.GetClosestPeers(ctx, "any key")
	fmt.Println(len(holders), err)
	// Output: 3 <nil>
}

func TestANetworkLivesThroughEveryFault(t *testing.T) {
	for name, links := range map[string]testnet.Links{"in memory": testnet.InMemory, "QUIC": testnet.SimulatedQUIC, "TCP": testnet.SimulatedTCP} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				net, err := testnet.New(t.Context(), testnet.Config{Hosts: 8, Links: links, Seed: 1})
				require.NoError(t, err)
				defer func() { require.NoError(t, net.Close()) }()
				settle := func(size int) {
					t.Helper()
					ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
					defer cancel()
					require.NoError(t, net.Settle(ctx))
					require.Len(t, net.Nodes(), size)
					for _, node := range net.Nodes() {
						found, err := net.Nodes()[0].Router.GetClosestPeers(ctx, string(node.Host.ID()))
						require.NoError(t, err)
						require.Len(t, found, size)
						require.Equal(t, node.Host.ID(), found[0])
					}
				}

				added, err := net.Add()
				require.NoError(t, err)
				require.Equal(t, 8, added.Index)
				settle(9)

				require.NoError(t, net.Stop(net.Nodes()[0]))
				settle(8)

				net.Crash(net.Nodes()[0])
				require.Error(t, net.CheckRing(), "nobody has noticed yet")
				settle(7)

				net.Partition(net.Nodes()[:3]...)
				time.Sleep(2 * time.Minute)
				require.Len(t, net.Nodes()[0].Router.Status().Links, 2)
				net.Heal()
				settle(7)
			})
		})
	}
}

func TestBadConfigIsReported(t *testing.T) {
	for want, config := range map[string]testnet.Config{
		"-1 hosts":     {Hosts: -1},
		"set Links to": {Hosts: 1, Latency: latency.Uniform(time.Second)},
		"WithHolders":  {Hosts: 1, RouterOptions: []routing.Option{routing.WithHolders(0)}},
	} {
		_, err := testnet.New(t.Context(), config)
		require.ErrorContains(t, err, want)
	}
}
