package lab

import (
	"context"
	"net"
	"net/rpc"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func start(t *testing.T, hosts int, rtt time.Duration) *Lab {
	l, err := New(t.Context(), Config{Hosts: hosts, Network: "test", Overlay: "pon", Latency: latency.Uniform(rtt)})
	require.NoError(t, err)
	t.Cleanup(l.Close)
	return l
}

func TestAGuestHasTheLabsConditions(t *testing.T) {
	const rtt = 40 * time.Millisecond
	l := start(t, 2, rtt)
	guest, err := libp2p.New(libp2p.NoListenAddrs)
	require.NoError(t, err)
	defer guest.Close()
	far, err := station.ParsePeer(l.Hosts()[1].Address)
	require.NoError(t, err)
	require.NoError(t, guest.Connect(t.Context(), far))
	pinged := func() ping.Result {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		return <-ping.Ping(ctx, guest, far.ID)
	}
	require.GreaterOrEqual(t, pinged().RTT, rtt)

	require.NoError(t, l.Partition(l.Hosts()[1:]))
	require.Error(t, pinged().Error)
	require.ErrorContains(t, l.Partition(l.Hosts()[:1]), "a host on each side")
	require.ErrorContains(t, l.SetSecond(t.Context(), "oscar"), "heal it first")
}

func TestChurnSparesTheFirstHostAndKeepsTheSize(t *testing.T) {
	l := start(t, 3, 0)
	require.NoError(t, l.SetSecond(t.Context(), "oscar"))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	l.Churn(ctx, time.Millisecond, func(crashed, started *Host, err error) {
		require.NoError(t, err)
		require.NotZero(t, crashed.Index)
		require.Len(t, l.Hosts(), 3)
		_, err = crashed.Lookup(ctx, "pon", "key")
		require.ErrorIs(t, err, ErrGone)
		answer, err := started.Lookup(ctx, "oscar", "key")
		require.NoError(t, err)
		require.Contains(t, answer.Holders, l.Hosts()[0].ID)
		if started.Index == 4 {
			stop()
		}
	})
}

func TestAPausedHostIsWaitedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		paused, began := &Host{client: rpc.NewClient(near)}, time.Now()
		for range 3 {
			require.Equal(t, []Table{{}}, Tables([]*Host{paused}, "pon"))
		}
		_, err := paused.Lookup(t.Context(), "pon", "key")
		require.ErrorContains(t, err, "does not answer")
		require.Equal(t, askTimeout, time.Since(began))

		go func() { _ = ServeHost(far) }()
		synctest.Wait()
		require.False(t, paused.IsSilent())
		require.NoError(t, near.Close())
	})
}
