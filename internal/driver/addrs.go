package driver

import (
	"net/netip"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/internal/driver/reachability"
)

// Addrs returns the addresses that the node gives out.
func (d *Driver) Addrs() []ma.Multiaddr { return d.reachability.Own(d.host.Addrs()) }

// AddrsChanged gets a value when those may have changed. It is for one reader.
func (d *Driver) AddrsChanged() <-chan struct{} { return d.addrsChanged }

// AddrRecordChanged does the same when the network says that the host's address record has.
func (d *Driver) AddrRecordChanged() <-chan struct{} { return d.addrRecordChanged }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (d *Driver) noteHostAddrs() {
	d.hostAddrs = d.host.Addrs()
	if d.reachability.NoteAddrs(d.hostAddrs); len(d.hostAddrs) > 0 {
		d.start()
	}
}

// follow acts on a review of the host's place.
func (d *Driver) follow(verdict reachability.Verdict) {
	if addrs := d.reachability.Own(d.hostAddrs); !peerbook.SameAddrs(addrs, d.node.Self().Addrs) {
		d.node.SetAddrs(addrs)
		signal(d.addrsChanged)
	}
	if verdict.PrivateRing != d.privateRing {
		d.privateRing = verdict.PrivateRing
		d.node.ReviewAddrs()
	}
	if verdict.BehindNAT {
		d.node.BehindNAT()
	}
	d.setClient(verdict.Client)
}

// Filter returns those of the addresses, which came from the network, that the
// host may dial.
func (d *Driver) Filter(addrs []ma.Multiaddr) []ma.Multiaddr { return d.reachability.Filter(addrs) }

// Sendable returns what may be given out of another peer's addresses.
func (d *Driver) Sendable(addrs []ma.Multiaddr) []ma.Multiaddr {
	return reachability.MostUseful(d.reachability.Sendable(addrs), nil)
}

// rangeOf goes by a peer's connection, since it may claim any address.
func (d *Driver) rangeOf(id peer.ID) netip.Prefix {
	for _, conn := range d.host.Network().ConnsToPeer(id) {
		ip, _ := manet.ToIP(conn.RemoteMultiaddr())
		if addr, ok := netip.AddrFromSlice(ip); ok {
			if addr = addr.Unmap(); addr.Is4() {
				return netip.PrefixFrom(addr, d.cfg.IPv4Bits).Masked()
			}
			return netip.PrefixFrom(addr, d.cfg.IPv6Bits).Masked()
		}
	}
	return netip.Prefix{}
}

// Connected reports whether the host has a connection to a peer, if only through a relay.
func (d *Driver) Connected(id peer.ID) bool {
	return d.host.Network().Connectedness(id) != network.NotConnected
}

// CurrentAddrs returns a peer's addresses if it is connected, and has told them.
func (d *Driver) CurrentAddrs(id peer.ID) []ma.Multiaddr {
	if !d.Connected(id) {
		return nil
	}
	return d.Filter(d.peers.ListenAddrs(id))
}

// AddAddrs lets the host dial another peer at addresses that a lookup has found.
func (d *Driver) AddAddrs(id peer.ID, addrs []ma.Multiaddr) {
	if id != d.host.ID() {
		d.peers.AddAddrs(id, addrs)
	}
}
