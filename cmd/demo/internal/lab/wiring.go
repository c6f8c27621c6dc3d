package lab

import (
	"errors"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/line"
)

// A Route is the way from one host to a peer.
type Route struct {
	RTT time.Duration
	Cut bool
}

// Routes are a host's ways to the other hosts, and to any other peer.
type Routes struct {
	// Version tells the latest among those that have waited for a paused host.
	Version int
	Hosts   map[peer.ID]Route
	Guest   Route
}

func (r *Routes) to(id peer.ID) (route Route, isGuest bool) {
	if route, known := r.Hosts[id]; known {
		return route, false
	}
	return r.Guest, true
}

// wiring is a host's multiplexer and gater, which between them make its routes true.
type wiring struct {
	line   Line
	uplink *line.Uplink
	routes atomic.Pointer[Routes]
}

// NewConn is the first place at which a connection is bytes and its peer is known.
func (w *wiring) NewConn(c net.Conn, isServer bool, scope network.PeerScope) (network.MuxedConn, error) {
	secured, ok := c.(network.ConnSecurity)
	if !ok {
		return nil, errors.New("the connection has no peer")
	}
	route, isGuest := w.routes.Load().to(secured.RemotePeer())
	switch {
	case route.RTT == 0 && w.line == Line{}:
	case isGuest:
		c = line.Shape(c, route.RTT, w.uplink, w.line.newUplink())
	default:
		c = line.Shape(c, route.RTT, w.uplink, nil)
	}
	return yamux.DefaultTransport.NewConn(c, isServer, scope)
}

// A Line is every host's uplink.
type Line struct {
	Bandwidth line.Bandwidth
	Loss      line.Loss
}

func (l Line) newUplink() *line.Uplink {
	return line.NewUplink(int(l.Bandwidth), float64(l.Loss), rand.Uint64())
}

func (w *wiring) InterceptPeerDial(id peer.ID) bool {
	route, _ := w.routes.Load().to(id)
	return !route.Cut
}

func (*wiring) InterceptAddrDial(_ peer.ID, address ma.Multiaddr) bool {
	return manet.IsIPLoopback(address)
}

func (*wiring) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (w *wiring) InterceptSecured(_ network.Direction, id peer.ID, _ network.ConnMultiaddrs) bool {
	return w.InterceptPeerDial(id)
}

func (w *wiring) InterceptUpgraded(c network.Conn) (bool, control.DisconnectReason) {
	return w.InterceptPeerDial(c.RemotePeer()), 0
}
