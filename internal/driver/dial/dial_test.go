package dial

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	ma "github.com/multiformats/go-multiaddr"
	msmux "github.com/multiformats/go-multistream"
	"github.com/stretchr/testify/require"
)

const (
	ours           = "/ringway/net/pon/1.0.0"
	remote peer.ID = "remote"
)

type stream struct {
	network.Stream
	protocol protocol.ID
}

func (s stream) Protocol() protocol.ID { return s.protocol }

type conn struct {
	network.Conn
	direction network.Direction
	streams   []network.Stream
	closed    bool
}

func (c *conn) Stat() network.ConnStats {
	return network.ConnStats{Stats: network.Stats{Direction: c.direction}}
}
func (c *conn) GetStreams() []network.Stream { return c.streams }
func (c *conn) IsClosed() bool               { return c.closed }
func (c *conn) Close() error                 { c.closed = true; return nil }

// A fakeNetwork has one other peer, which is silent if conn is nil.
type fakeNetwork struct {
	network.Network
	conn          *conn
	connectedness network.Connectedness
}

func (n *fakeNetwork) Connectedness(peer.ID) network.Connectedness { return n.connectedness }

func (n *fakeNetwork) DialPeer(ctx context.Context, _ peer.ID) (network.Conn, error) {
	if n.conn == nil {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	n.connectedness = network.Connected
	return n.conn, nil
}

type host struct {
	fakeNetwork
	streamErr error
	addrs     []ma.Multiaddr
	protocols []protocol.ID
	wanted    bool
}

func (h *host) Network() network.Network                 { return &h.fakeNetwork }
func (h *host) AddAddrs(_ peer.ID, addrs []ma.Multiaddr) { h.addrs = addrs }
func (h *host) Protocols(peer.ID) []protocol.ID          { return h.protocols }
func (h *host) Wanted(peer.ID) bool                      { return h.wanted }

func (h *host) NewStream(ctx context.Context, _ peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	if noDial, _ := network.GetNoDial(ctx); !noDial {
		return nil, errors.New("a routed host would call the router")
	}
	return stream{protocol: protocols[0]}, h.streamErr
}

func newDialer() (*Dialer, *host) {
	h := &host{fakeNetwork: fakeNetwork{conn: &conn{direction: network.DirOutbound}}}
	firstOnly := func(_ peer.ID, heard []ma.Multiaddr) []ma.Multiaddr { return heard[:min(1, len(heard))] }
	return New(Config{Host: h, Peers: h, Protocol: ours, Addrs: firstOnly, Go: func(work func()) { work() }}), h
}

func TestAStreamIsOpenedAtTheChosenAddresses(t *testing.T) {
	d, h := newDialer()
	heard := []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/1"), ma.StringCast("/ip4/127.0.0.1/tcp/2")}
	opened, err := d.NewStream(t.Context(), remote, heard)
	require.NoError(t, err)
	require.EqualValues(t, ours, opened.Protocol())
	require.Equal(t, heard[:1], h.addrs)
}

func TestADialOfASilentPeerTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, h := newDialer()
		h.conn = nil
		began := time.Now()
		_, err := d.NewStream(t.Context(), remote, nil)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.Equal(t, Timeout, time.Since(began))
	})
}

func TestHangUpClosesOnlyWhatRingwayDialledAndNothingElseUses(t *testing.T) {
	for name, c := range map[string]struct {
		arrange func(*host)
		closed  bool
	}{
		"unused":              {func(*host) {}, true},
		"connected before":    {func(h *host) { h.connectedness = network.Connected }, false},
		"dialled by the peer": {func(h *host) { h.conn.direction = network.DirInbound }, false},
		"tagged or protected": {func(h *host) { h.wanted = true }, false},
		"with another's stream": {func(h *host) {
			h.conn.streams = []network.Stream{stream{protocol: ping.ID}, stream{protocol: "/chat"}}
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			d, h := newDialer()
			c.arrange(h)
			require.NoError(t, d.Connect(t.Context(), remote, nil))
			require.True(t, d.HangUp(remote))
			require.Equal(t, c.closed, h.conn.closed)
			require.Empty(t, d.dialled)
		})
	}
}

func TestHangUpWaitsForHousekeepingToEnd(t *testing.T) {
	d, h := newDialer()
	require.NoError(t, d.Connect(t.Context(), remote, nil))
	h.conn.streams = []network.Stream{stream{protocol: ping.ID}}
	require.False(t, d.HangUp(remote))
	require.False(t, h.conn.closed)

	h.conn.streams = nil
	require.True(t, d.HangUp(remote))
	require.True(t, h.conn.closed)
}

func TestARefusedStreamIsExplained(t *testing.T) {
	unsupported := msmux.ErrNotSupported[protocol.ID]{Protos: []protocol.ID{ours}}
	for want, c := range map[string]struct {
		err       error
		protocols []protocol.ID
	}{
		"does not admit this peer":              {err: &network.StreamError{ErrorCode: network.StreamGated, Remote: true}},
		"does not run Ringway":                  {err: unsupported},
		`runs network "lab" on overlay "oscar"`: {unsupported, []protocol.ID{"/ringway/lab/oscar/1.0.0"}},
		"stream reset":                          {err: network.ErrReset},
	} {
		d, h := newDialer()
		h.streamErr, h.protocols = c.err, c.protocols
		_, err := d.NewStream(t.Context(), remote, nil)
		require.ErrorContains(t, err, want)
	}
}
