package fabric

import (
	"io"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

func onShaped(t *testing.T, test func(*testing.T, *Fabric)) {
	onSimulated(t, test)
	onTCP(t, test)
}

// upload returns how long it takes until the other host has read so many bytes.
func upload(t *testing.T, from, to host.Host, bytes int) time.Duration {
	const sinkProtocol = "/test/sink"
	to.SetStreamHandler(sinkProtocol, func(s network.Stream) {
		_, _ = io.CopyN(io.Discard, s, int64(bytes))
		_, _ = s.Write([]byte("!"))
		_ = s.Close()
	})
	require.NoError(t, connect(t, from, to))
	s, err := from.NewStream(t.Context(), to.ID(), sinkProtocol)
	require.NoError(t, err)
	began := time.Now()
	_, err = s.Write(make([]byte, bytes))
	require.NoError(t, err)
	requireRead(t, s, "!")
	_ = s.Reset()
	return time.Since(began)
}

func TestAnUplinkHoldsItsRateAcrossARestart(t *testing.T) {
	onShaped(t, func(t *testing.T, f *Fabric) {
		require.NoError(t, f.SetLine(0, fault.Line{Uplink: 800_000}))
		narrow, wide := newHost(t, f), newHost(t, f)
		// Headers and slow start take their part.
		require.InDelta(t, 11, upload(t, narrow, wide, 1_000_000).Seconds(), 1)
		require.Less(t, upload(t, wide, narrow, 1_000_000), 2*time.Second, "the way in has no bound")

		f.Crash(0)
		narrow, err := f.Restart(0)
		require.NoError(t, err)
		require.InDelta(t, 11, upload(t, narrow, wide, 1_000_000).Seconds(), 1)

		require.NoError(t, f.SetLine(0, fault.Line{}))
		require.Less(t, upload(t, narrow, newHost(t, f), 1_000_000), 2*time.Second)
	})
}

func TestBulkDelaysOtherPeersOnlyWhereThereIsAQueue(t *testing.T) {
	onShaped(t, func(t *testing.T, f *Fabric) {
		narrow, far, other := newHost(t, f), newHost(t, f), newHost(t, f)
		require.NoError(t, connect(t, narrow, other))
		require.NoError(t, f.SetLine(0, fault.Line{Uplink: 2_000_000}))

		small := make(chan time.Duration, 1)
		time.AfterFunc(5*time.Second, func() {
			began := time.Now()
			defer func() { small <- time.Since(began) }()
			requireEcho(t, narrow, other, []byte("small"))
		})
		upload(t, narrow, far, 2_000_000)
		if f.config.Kind == Memory {
			require.Less(t, <-small, rtt+rtt/4)
		} else {
			require.Greater(t, <-small, 2*rtt)
		}
	})
}

func TestLossCostsBytesAndTime(t *testing.T) {
	const size = 500_000
	onShaped(t, func(t *testing.T, f *Fabric) {
		cost := func(loss float64) (float64, time.Duration) {
			require.NoError(t, f.SetLine(f.size(), fault.Line{Loss: loss}))
			before := f.BytesSent()
			took := upload(t, newHost(t, f), newHost(t, f), size)
			return float64(f.BytesSent() - before), took
		}
		cleanBytes, cleanTime := cost(0)
		lossyBytes, lossyTime := cost(0.1)
		require.InDelta(t, 1.12, lossyBytes/cleanBytes, 0.07)
		require.Greater(t, lossyTime, 3*cleanTime)
	})
}

func TestAGoodbyeLeavesThroughTheQueue(t *testing.T) {
	onShaped(t, func(t *testing.T, f *Fabric) {
		require.NoError(t, f.SetLine(0, fault.Line{Uplink: 100_000}))
		leaver, other := newHost(t, f), newHost(t, f)
		requireEcho(t, leaver, other, []byte("hello"))
		require.NoError(t, leaver.Close())
		time.Sleep(time.Second)
		require.Empty(t, other.Network().Peers())
	})
}

func TestLinesThatCannotBeAreRefused(t *testing.T) {
	require.ErrorContains(t, newFabric(t, Memory).SetLine(0, fault.Line{Uplink: -1}), "positive rate")
	require.ErrorContains(t, newFabric(t, Loopback).SetLine(0, fault.Line{Uplink: 1}), "use InMemory, SimulatedQUIC or")
	require.NoError(t, newFabric(t, Loopback).SetLine(0, fault.Line{}))
}
