package fabric

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	rtt = 100 * time.Millisecond

	echoProtocol = "/test/echo"
	heldProtocol = "/test/held"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// onSimulated holds Memory and SimulatedQUIC to the same test, in virtual time.
// A bubble also fails if a goroutine outlives the fabric.
func onSimulated(t *testing.T, test func(*testing.T, *Fabric)) {
	for name, kind := range map[string]Kind{"memory": Memory, "quic": SimulatedQUIC} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, newFabric(t, kind)) })
		})
	}
}

func onEveryKind(t *testing.T, test func(*testing.T, *Fabric)) {
	onSimulated(t, test)
	onTCP(t, test)
	for name, kind := range map[string]Kind{"loopback": Loopback, "loopback-tcp": LoopbackTCP, "loopback-quic": LoopbackQUIC} {
		t.Run(name, func(t *testing.T) { test(t, newFabric(t, kind)) })
	}
}

func newFabric(t *testing.T, kind Kind) *Fabric {
	f, err := New(Config{Kind: kind, Latency: latency.Uniform(rtt), Seed: 1})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

// newHost returns a host that echoes.
func newHost(t *testing.T, f *Fabric, opts ...libp2p.Option) host.Host {
	return newHostAt(t, f, wan.Public, opts...)
}

func newHostAt(t *testing.T, f *Fabric, site wan.Site, opts ...libp2p.Option) host.Host {
	h, err := f.NewHostAt(site, opts...)
	require.NoError(t, err)
	h.SetStreamHandler(echoProtocol, func(s network.Stream) {
		_, _ = io.Copy(s, s)
		_ = s.Close()
	})
	return h
}

func connect(t *testing.T, from, to host.Host) error {
	return from.Connect(network.WithForceDirectDial(t.Context(), "skip the back-off"), *host.InfoFromHost(to))
}

func requireEcho(t *testing.T, from, to host.Host, message []byte) {
	t.Helper()
	require.NoError(t, connect(t, from, to))
	s, err := from.NewStream(t.Context(), to.ID(), echoProtocol)
	require.NoError(t, err)
	go func() {
		_, _ = s.Write(message)
		_ = s.CloseWrite()
	}()
	reply, err := io.ReadAll(s)
	require.NoError(t, err)
	require.Equal(t, message, reply)
	require.NoError(t, s.Close())
}

// openStream returns both ends of a quiet stream between two new hosts.
func openStream(t *testing.T, f *Fabric) (near, far network.Stream) {
	a, b := newHost(t, f), newHost(t, f)
	accepted := make(chan network.Stream, 1)
	b.SetStreamHandler(heldProtocol, func(s network.Stream) { accepted <- s })
	require.NoError(t, connect(t, a, b))
	near, err := a.NewStream(t.Context(), b.ID(), heldProtocol)
	require.NoError(t, err)

	// A byte each way completes the lazy choice of protocol.
	send(t, near, "?")
	far = <-accepted
	requireRead(t, far, "?")
	send(t, far, "!")
	requireRead(t, near, "!")
	return near, far
}

func send(t *testing.T, s network.Stream, text string) {
	t.Helper()
	_, err := io.WriteString(s, text)
	require.NoError(t, err)
}

func requireRead(t *testing.T, s network.Stream, want string) {
	t.Helper()
	got := make([]byte, len(want))
	_, err := io.ReadFull(s, got)
	require.NoError(t, err)
	require.Equal(t, want, string(got))
}

func readError(s network.Stream) error {
	_, err := s.Read(make([]byte, 1))
	return err
}

// requireTakes checks how much virtual time a step takes.
func requireTakes(t *testing.T, want time.Duration, step func()) {
	t.Helper()
	start := time.Now()
	step()
	took := time.Since(start)
	require.InDelta(t, want, took, float64(2*time.Millisecond), "took %v, not %v", took, want)
}
