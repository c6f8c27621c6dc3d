package simtcp

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const rtt = 100 * time.Millisecond

var serverAddr = netip.AddrPortFrom(wan.FirstAddr(1, wan.Public), 4001)

// A pair is a connection from host 0 to host 1.
type pair struct {
	*Network
	lines     [2]*shaper.Shaper
	cut       atomic.Bool
	listener  *listener
	near, far net.Conn
}

func onPair(t *testing.T, line fault.Line, test func(*testing.T, *pair)) {
	synctest.Test(t, func(t *testing.T) {
		p, sites := &pair{}, wan.New()
		for host := range p.lines {
			sites.Place(host, wan.Public)
			p.lines[host] = shaper.New(1, host)
		}
		p.Network = New(Stage{
			Latency:   latency.Uniform(rtt),
			Sites:     sites,
			Line:      func(host int) *shaper.Shaper { return p.lines[host] },
			Separated: func(int, int) bool { return p.cut.Load() },
		})
		p.listener = p.listen(serverAddr)
		began := time.Now()
		var err error
		p.near, err = p.dial(t.Context(), 0, serverAddr)
		require.NoError(t, err)
		require.Equal(t, rtt, time.Since(began))
		p.far, err = p.listener.Accept()
		require.NoError(t, err)
		for _, l := range p.lines {
			l.Set(line)
		}
		test(t, p)
	})
}

// transfer checks that random bytes arrive as sent, and returns how long they took.
func (p *pair) transfer(t *testing.T, size int) time.Duration {
	want, began := make([]byte, size), time.Now()
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	go func() {
		_, _ = p.near.Write(want)
		_ = p.near.Close()
	}()
	got, err := io.ReadAll(p.far)
	require.NoError(t, err)
	require.Equal(t, want, got)
	return time.Since(began)
}

func TestSlowStartDoublesTheWindow(t *testing.T) {
	onPair(t, fault.Line{}, func(t *testing.T, p *pair) {
		require.Equal(t, 2*rtt+rtt/2, p.transfer(t, (10+20+35)*segmentSize))
	})
}

func TestAConnectionFillsItsLine(t *testing.T) {
	const size = 5_000_000
	onPair(t, fault.Line{Uplink: 2_000_000}, func(t *testing.T, p *pair) {
		require.InDelta(t, 20*1500.0/segmentSize, p.transfer(t, size).Seconds(), 0.5)
		require.InEpsilon(t, size, p.BytesSent(), 0.01)
	})
}

func TestLossSlowsAConnectionAsMathisPredicts(t *testing.T) {
	const size, loss = 5_000_000, 0.01
	onPair(t, fault.Line{Loss: loss}, func(t *testing.T, p *pair) {
		perRoundTrip := size / segmentSize / (p.transfer(t, size).Seconds() / rtt.Seconds())
		require.InEpsilon(t, 12.2, perRoundTrip, 0.25, "1.22 over the root of the loss")
	})
}

func TestHeavyLossKeepsTheOrder(t *testing.T) {
	onPair(t, fault.Line{Uplink: 500_000, Loss: 0.25}, func(t *testing.T, p *pair) { p.transfer(t, 300_000) })
}

func TestWriteReturnsUntilTheBufferIsFull(t *testing.T) {
	onPair(t, fault.Line{Uplink: 100_000}, func(t *testing.T, p *pair) {
		began := time.Now()
		_, err := p.near.Write(make([]byte, sendBuffer))
		require.NoError(t, err)
		require.Zero(t, time.Since(began))

		require.NoError(t, p.near.SetWriteDeadline(began.Add(rtt)))
		_, err = p.near.Write([]byte("more"))
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	})
}

func TestALossHoldsUpWhatFollows(t *testing.T) {
	onPair(t, fault.Line{}, func(t *testing.T, p *pair) {
		began := time.Now()
		p.cut.Store(true)
		_, _ = p.near.Write([]byte("lost "))
		p.cut.Store(false)
		_, _ = p.near.Write([]byte("next"))
		got := make([]byte, 100)
		n, err := p.far.Read(got)
		require.NoError(t, err)
		require.Equal(t, "lost next", string(got[:n]))
		require.Equal(t, rtt+rtt/2, time.Since(began))
	})
}

func TestACrashedEndResetsOnceItIsBack(t *testing.T) {
	onPair(t, fault.Line{}, func(t *testing.T, p *pair) {
		p.cut.Store(true)
		require.NoError(t, p.far.Close())
		_, _ = p.near.Write([]byte("anyone there?"))
		time.AfterFunc(time.Second, func() { p.cut.Store(false) })
		_, err := p.near.Read(make([]byte, 1))
		require.ErrorIs(t, err, syscall.ECONNRESET)
	})
}

func TestDialsAreRefusedOrTimeOut(t *testing.T) {
	onPair(t, fault.Line{}, func(t *testing.T, p *pair) {
		require.NoError(t, p.listener.Close())
		_, err := p.dial(t.Context(), 0, serverAddr)
		require.ErrorIs(t, err, syscall.ECONNREFUSED)

		p.cut.Store(true)
		began := time.Now()
		_, err = p.dial(t.Context(), 0, serverAddr)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.Equal(t, connectTimeout, time.Since(began))
	})
}
