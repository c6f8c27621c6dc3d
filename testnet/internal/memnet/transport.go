package memnet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

var (
	// errSilence is what QUIC reports when a dial or a connection times out.
	errSilence error = &quic.IdleTimeoutError{}
	errGated         = errors.New("the connection gater refused the connection")
)

// Host is what a transport needs to know of its host.
type Host struct {
	Socket    wan.Socket
	Addr      ma.Multiaddr // the socket's, on the host's interface
	Key       crypto.PubKey
	Line      *shaper.Shaper
	Resources network.ResourceManager
	Gater     connmgr.ConnectionGater // may be nil
	// RefusesEarly has a listener without room fail the dial. Otherwise it closes
	// the connection after the handshake.
	RefusesEarly bool
}

// Transport is one host's access to a [Network].
type Transport struct {
	network *Network
	host    Host
	id      peer.ID
}

var _ transport.Transport = (*Transport)(nil)

// NewTransport returns the transport for a host.
func (n *Network) NewTransport(host Host) (*Transport, error) {
	id, err := peer.IDFromPublicKey(host.Key)
	if err != nil {
		return nil, err
	}
	return &Transport{network: n, host: host, id: id}, nil
}

// Dial returns after one round trip. As with QUIC, the listener accepts the
// connection half a round trip later, together with the dialer's first data.
func (t *Transport) Dial(ctx context.Context, addr ma.Multiaddr, p peer.ID) (_ transport.CapableConn, err error) {
	scope, err := t.openScope(network.DirOutbound, addr, p)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			scope.Done()
		}
	}()

	g, err := t.handshake(ctx, addr)
	if err != nil {
		return nil, err
	}
	if id := g.listener.transport.id; id != p {
		g.abandon()
		return nil, sec.ErrPeerIDMismatch{Expected: p, Actual: id}
	}

	c := connect(t, g)
	if gater := t.host.Gater; gater != nil && !gater.InterceptSecured(network.DirOutbound, p, c) {
		_ = c.CloseWithError(network.ConnGated)
		return nil, errGated
	}
	c.scope = scope
	return c, nil
}

func (t *Transport) delayTo(other *Transport) time.Duration {
	return t.network.model.RTT(t.host.Socket.Host, other.host.Socket.Host) / 2
}

func (t *Transport) openScope(dir network.Direction, addr ma.Multiaddr, p peer.ID) (network.ConnManagementScope, error) {
	scope, err := t.host.Resources.OpenConnection(dir, false, addr)
	if err != nil {
		return nil, err
	}
	return withPeer(scope, p)
}

func withPeer(scope network.ConnManagementScope, p peer.ID) (network.ConnManagementScope, error) {
	if err := scope.SetPeer(p); err != nil {
		scope.Done()
		return nil, err
	}
	return scope, nil
}

// Listen accepts connections at the host's own address.
func (t *Transport) Listen(addr ma.Multiaddr) (transport.Listener, error) {
	if !addr.Equal(t.host.Addr) {
		return nil, fmt.Errorf("cannot listen on %s; this simulated host has only %s", addr, t.host.Addr)
	}
	return listen(t)
}

// CanDial reports whether addr is a plain QUIC address.
func (t *Transport) CanDial(addr ma.Multiaddr) bool {
	return len(addr) == 3 && addr[2].Code() == ma.P_QUIC_V1
}

// Protocols claims QUIC's addresses.
func (t *Transport) Protocols() []int { return []int{ma.P_QUIC_V1} }

// Proxy reports false: connections are direct.
func (t *Transport) Proxy() bool { return false }
