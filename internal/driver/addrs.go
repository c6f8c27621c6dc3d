package driver

import (
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// Filter returns those of the addresses, which came from the network, that the
// host may dial.
func (d *Driver) Filter(addrs []ma.Multiaddr) []ma.Multiaddr { return d.reachability.Filter(addrs) }

// CurrentAddrs returns a peer's addresses if it is connected, and has told them.
func (d *Driver) CurrentAddrs(id peer.ID) []ma.Multiaddr {
	if d.host.Network().Connectedness(id) != network.Connected {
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
