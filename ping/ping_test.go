package ping_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func TestRTTIsMeasuredAndRecorded(t *testing.T) {
	const rtt = 80 * time.Millisecond
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 2, Links: testnet.InMemory, Latency: latency.Uniform(rtt)})
		require.NoError(t, err)
		defer net.Close()
		from, to := net.Nodes()[0].Host, net.Nodes()[1].Host.ID()

		got, err := ping.RTT(t.Context(), from, to)
		require.NoError(t, err)
		require.InDelta(t, rtt, got, float64(time.Millisecond))
		require.InDelta(t, rtt, from.Peerstore().LatencyEWMA(to), float64(time.Millisecond))
	})
}

func TestRTTFailsWherePingIsOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 2, Links: testnet.InMemory, HostOptions: []libp2p.Option{libp2p.Ping(false)}})
		require.NoError(t, err)
		defer net.Close()
		_, err = ping.RTT(t.Context(), net.Nodes()[0].Host, net.Nodes()[1].Host.ID())
		require.ErrorContains(t, err, "not supported")
	})
}

func TestForeignLabelsCompareWithNothing(t *testing.T) {
	own := ping.ParseLabel("0123456789abcdef")
	require.Equal(t, "0123456789abcdef", own.Label())
	for label, want := range map[string]bool{"": false, "short": false, "01234567ABCDEFGH": false, "76543210ABCDEFGf": true} {
		_, related := own.Distance(ping.ParseLabel(label))
		require.Equal(t, want, related, label)
	}
}
