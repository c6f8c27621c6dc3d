package fabric

import (
	"context"
	"io"
	"os"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/stretchr/testify/require"
)

func TestRoundTripsOfAFirstContact(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		a, b := newHost(t, f), newHost(t, f)
		accepted := make(chan struct{})
		b.Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { close(accepted) }})
		a.Peerstore().AddAddrs(b.ID(), b.Addrs(), time.Hour)

		requireTakes(t, rtt, func() {
			_, err := a.Network().DialPeer(t.Context(), b.ID())
			require.NoError(t, err)
		})
		requireTakes(t, rtt/2, func() { <-accepted })
		// The first stream waits for the rest of identify's round trip.
		requireTakes(t, rtt/2+rtt, func() { requireEcho(t, a, b, []byte("first")) })
		requireTakes(t, rtt, func() { requireEcho(t, a, b, []byte("second")) })

		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		requireTakes(t, rtt, func() { require.NoError(t, (<-ping.Ping(ctx, a, b.ID())).Error) })
	})
}

func TestConnectTakesTwoRoundTrips(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		a, b := newHost(t, f), newHost(t, f)
		requireTakes(t, 2*rtt, func() { require.NoError(t, a.Connect(t.Context(), *host.InfoFromHost(b))) })
	})
}

func TestDialChecksWhoAnswers(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		a, b, c := newHost(t, f), newHost(t, f), newHost(t, f)
		requireTakes(t, rtt, func() {
			require.ErrorContains(t, a.Connect(t.Context(), peer.AddrInfo{ID: b.ID(), Addrs: c.Addrs()}), "peer id mismatch")
		})
	})
}

func TestHalfCloseFollowsTheData(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		send(t, near, "one ")
		send(t, near, "two")
		require.NoError(t, near.CloseWrite())
		_, err := near.Write([]byte("three"))
		require.Error(t, err)

		requireTakes(t, rtt/2, func() {
			requireRead(t, far, "one two")
			require.ErrorIs(t, readError(far), io.EOF)
		})
		send(t, far, "still open")
		requireRead(t, near, "still open")
	})
}

func TestResetTravelsWithDelay(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		require.NoError(t, near.ResetWithError(42))
		require.ErrorIs(t, readError(near), &network.StreamError{ErrorCode: 42})
		send(t, far, "not heard of it yet")

		remoteReset := &network.StreamError{ErrorCode: 42, Remote: true}
		requireTakes(t, rtt/2, func() { require.ErrorIs(t, readError(far), remoteReset) })
		time.Sleep(time.Millisecond)
		_, err := far.Write([]byte("too late"))
		require.ErrorIs(t, err, remoteReset)
	})
}

func TestCloseDeliversDataAndStopsTheOtherWriter(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		send(t, near, "goodbye")
		require.NoError(t, near.Close())
		time.Sleep(rtt)

		_, err := far.Write([]byte("wait"))
		require.ErrorIs(t, err, network.ErrReset)
		requireRead(t, far, "goodbye")
		require.ErrorIs(t, readError(far), io.EOF)
	})
}

func TestReadDeadlineCanMoveWhileBlocked(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		require.NoError(t, near.SetReadDeadline(time.Now().Add(time.Hour)))
		time.AfterFunc(time.Second, func() { _ = near.SetDeadline(time.Now().Add(time.Second)) })
		requireTakes(t, 2*time.Second, func() { require.ErrorIs(t, readError(near), os.ErrDeadlineExceeded) })

		require.NoError(t, near.SetReadDeadline(time.Time{}))
		send(t, far, "usable again")
		requireRead(t, near, "usable again")
	})
}

func TestAPeerThatNeverReadsBlocksTheWriter(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, _ := openStream(t, f)
		require.NoError(t, near.SetWriteDeadline(time.Now().Add(10*time.Second)))
		written, err := near.Write(make([]byte, 1<<20))
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
		require.InEpsilon(t, 512<<10, written, 0.01)
	})
}

func TestClosingAConnectionTravelsWithDelay(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		require.NoError(t, near.Conn().CloseWithError(42))
		requireTakes(t, rtt/2, func() {
			require.ErrorIs(t, readError(far), &network.ConnError{ErrorCode: 42, Remote: true})
		})
	})
}

func TestAnIdleConnectionLives(t *testing.T) {
	onSimulated(t, func(t *testing.T, f *Fabric) {
		near, far := openStream(t, f)
		time.Sleep(5 * time.Minute)
		send(t, near, "awake")
		requireRead(t, far, "awake")
	})
}
