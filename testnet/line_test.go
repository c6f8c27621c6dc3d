package testnet_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func TestLinesComeFromTheConfigTheSetupOrACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{
			Hosts: 2, Links: testnet.InMemory, Latency: latency.Uniform(time.Millisecond), Line: fault.Line{Uplink: 800_000},
		})
		require.NoError(t, err)
		defer func() { require.NoError(t, net.Close()) }()
		plain, sink := net.Nodes()[0], net.Nodes()[1]
		sink.Host.SetStreamHandler("/sink", func(network.Stream) {})
		requireSeconds := func(want float64, from *testnet.Node) {
			t.Helper()
			require.NoError(t, net.Settle(t.Context()))
			s, err := from.Host.NewStream(t.Context(), sink.Host.ID(), "/sink")
			require.NoError(t, err)
			began, before := time.Now(), net.BytesSent()
			_, err = s.Write(make([]byte, 400_000))
			require.NoError(t, err)
			require.InEpsilon(t, want, time.Since(began).Seconds(), 0.1)
			require.InEpsilon(t, 400_000, net.BytesSent()-before, 0.1)
		}
		requireSeconds(4, plain)

		own, err := net.AddWith(testnet.Setup{Line: fault.Line{Uplink: 1_600_000}})
		require.NoError(t, err)
		requireSeconds(2, own)

		require.NoError(t, net.SetLine(own, fault.Line{Uplink: 3_200_000}))
		require.NoError(t, net.Stop(own))
		own, err = net.Restart(own)
		require.NoError(t, err)
		requireSeconds(1, own)

		require.ErrorContains(t, net.SetLine(own, fault.Line{Loss: 2}), "the line of host 2: a loss of 2")
		_, err = net.AddWith(testnet.Setup{Line: fault.Line{Uplink: -1}})
		require.ErrorContains(t, err, "the line of host 3: an uplink of -1")
	})
}

func TestLoopbackTakesNoLine(t *testing.T) {
	_, err := testnet.New(t.Context(), testnet.Config{Line: fault.Line{Loss: 0.02}})
	require.ErrorContains(t, err, "use InMemory, SimulatedQUIC or SimulatedTCP")
}
