package simtcp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// connectTimeout follows libp2p's TCP transport.
const connectTimeout = 5 * time.Second

// Multiaddr returns a TCP address.
func Multiaddr(a netip.AddrPort) ma.Multiaddr {
	return ma.StringCast(fmt.Sprintf("/ip4/%s/tcp/%d", a.Addr(), a.Port()))
}

func addrPort(addr ma.Multiaddr) (netip.AddrPort, error) {
	a, err := manet.ToNetAddr(addr)
	if err != nil {
		return netip.AddrPort{}, err
	}
	return netip.ParseAddrPort(a.String())
}

// A Transport is one host's access to a [Network].
type Transport struct {
	network   *Network
	host      int
	upgrader  transport.Upgrader
	resources network.ResourceManager
}

var _ transport.Transport = (*Transport)(nil)

// NewTransport returns the transport for a host.
func (n *Network) NewTransport(host int, upgrader transport.Upgrader, resources network.ResourceManager) *Transport {
	return &Transport{network: n, host: host, upgrader: upgrader, resources: resources}
}

// Dial connects and upgrades.
func (t *Transport) Dial(ctx context.Context, addr ma.Multiaddr, p peer.ID) (_ transport.CapableConn, err error) {
	to, err := addrPort(addr)
	if err != nil {
		return nil, err
	}
	scope, err := t.resources.OpenConnection(network.DirOutbound, true, addr)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			scope.Done()
		}
	}()
	if err := scope.SetPeer(p); err != nil {
		return nil, err
	}
	c, err := t.network.dial(ctx, t.host, to)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp4", Addr: net.TCPAddrFromAddrPort(to), Err: err}
	}
	wrapped, err := manet.WrapNetConn(c)
	if err != nil {
		return nil, err
	}
	return t.upgrader.Upgrade(ctx, t, wrapped, network.DirOutbound, p, scope)
}

func (n *Network) dial(ctx context.Context, host int, to netip.AddrPort) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	path, exists := n.stage.Sites.Send(n.stage.Sites.Ephemeral(host), to)
	if !exists {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	c := n.newConn(path)
	return c, c.connect(ctx)
}

// Listen accepts connections at an address of the host's own.
func (t *Transport) Listen(addr ma.Multiaddr) (transport.Listener, error) {
	at, err := addrPort(addr)
	if err != nil {
		return nil, err
	}
	if own := t.network.stage.Sites.Locate(t.host).Interface; at.Addr() != own {
		return nil, fmt.Errorf("cannot listen on %s; this simulated host has only %s", addr, own)
	}
	l, err := manet.WrapNetListener(t.network.listen(at))
	if err != nil {
		return nil, err
	}
	return t.upgrader.UpgradeGatedMaListener(t, t.upgrader.GateMaListener(l)), nil
}

// CanDial reports whether addr is a plain TCP address over IPv4.
func (t *Transport) CanDial(addr ma.Multiaddr) bool {
	return len(addr) == 2 && addr[0].Code() == ma.P_IP4 && addr[1].Code() == ma.P_TCP
}

// Protocols claims TCP's addresses.
func (t *Transport) Protocols() []int { return []int{ma.P_TCP} }

// Proxy reports false: connections are direct.
func (t *Transport) Proxy() bool { return false }
