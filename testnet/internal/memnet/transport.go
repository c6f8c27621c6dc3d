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
)

var (
	// errSilence is what QUIC reports when a dial or a connection times out.
	errSilence error = &quic.IdleTimeoutError{}
	errGated         = errors.New("the connection gater refused the connection")
)

// Host is what a transport needs to know of its host.
type Host struct {
	Index     int
	Addr      ma.Multiaddr // a QUIC address, unique on the network
	Key       crypto.PubKey
	Resources network.ResourceManager
	Gater     connmgr.ConnectionGater // may be nil
}

// Transport is one host's access to a [Network].
type Transport struct {
	network *Network
	host    Host
	id      peer.ID
	uplink  uplink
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

	l, err := t.handshake(ctx, addr)
	if err != nil {
		return nil, err
	}
	if l.transport.id != p {
		return nil, sec.ErrPeerIDMismatch{Expected: p, Actual: l.transport.id}
	}

	c := connect(t, l)
	if gater := t.host.Gater; gater != nil && !gater.InterceptSecured(network.DirOutbound, p, c) {
		_ = c.CloseWithError(network.ConnGated)
		return nil, errGated
	}
	c.scope = scope
	return c, nil
}

// handshake sends hellos until a listener at addr answers one.
func (t *Transport) handshake(ctx context.Context, addr ma.Multiaddr) (*listener, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, dialTimeout, errSilence)
	defer cancel()

	answers := func(l *listener) bool {
		return l != nil && l == t.network.listenerAt(addr) && !t.network.separated(t.host.Index, l.transport.host.Index)
	}
	for resend := firstResend; ctx.Err() == nil; resend *= 2 {
		if l := t.network.listenerAt(addr); answers(l) {
			oneWay := t.delayTo(l.transport)
			if sleep(ctx, oneWay) && answers(l) && sleep(ctx, oneWay) {
				return l, nil
			}
		}
		sleep(ctx, resend)
	}
	return nil, context.Cause(ctx)
}

// sleep reports whether d passed before the context ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func (t *Transport) delayTo(other *Transport) time.Duration {
	return t.network.model.RTT(t.host.Index, other.host.Index) / 2
}

func (t *Transport) openScope(dir network.Direction, addr ma.Multiaddr, p peer.ID) (network.ConnManagementScope, error) {
	scope, err := t.host.Resources.OpenConnection(dir, false, addr)
	if err != nil {
		return nil, err
	}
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
