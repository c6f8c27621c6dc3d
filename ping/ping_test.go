package ping_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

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

func TestEveryIDNamesOneVector(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := ping.ProximityID(rapid.Uint64().Draw(t, "id"))
		require.Equal(t, id, id.Vector().ID())
	})
}

// The property that makes it a Hilbert curve, and not a Z curve: it never jumps.
func TestConsecutiveIDsAreOneStepApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Clearing low digits puts the step on the border of a large cube.
		id := ping.ProximityID(max(1, rapid.Uint64().Draw(t, "id")<<rapid.IntRange(0, 63).Draw(t, "shift")))
		before, after := (id - 1).Vector(), id.Vector()
		moved := 0
		for axis := range before {
			if before[axis] != after[axis] {
				moved++
				between := before
				between[axis] = (before[axis] + after[axis]) / 2
				require.Contains(t, []ping.ProximityID{id - 1, id}, between.ID(), "no grid point lies between them")
			}
		}
		require.Equal(t, 1, moved)
	})
}

func TestVectorsAreRoundedAndClamped(t *testing.T) {
	const ms = time.Millisecond
	got := ping.Vector{10 * ms, 100 * ms, time.Hour, -ms}.ID().Vector()
	require.InDelta(t, 10*ms, got[0], float64(ms)/2)
	require.InDelta(t, 100*ms, got[1], float64(2*ms))
	require.InDelta(t, time.Second, got[2], float64(20*ms))
	require.Zero(t, got[3])
}

func TestForeignLabelsCompareWithNothing(t *testing.T) {
	own := ping.ParseLabel("0123456789abcdef")
	require.Equal(t, "0123456789abcdef", own.Label())
	for label, want := range map[string]bool{"": false, "short": false, "01234567ABCDEFGH": false, "76543210ABCDEFGf": true} {
		_, related := own.Distance(ping.ParseLabel(label))
		require.Equal(t, want, related, label)
	}
}
