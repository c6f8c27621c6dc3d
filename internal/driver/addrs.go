package driver

import (
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// Filter returns those of the addresses, which came from the network, that the
// host may dial.
func (d *Driver) Filter(addrs []ma.Multiaddr) []ma.Multiaddr {
	switch {
	case d.Dialable != nil:
		return ma.FilterAddrs(addrs, d.Dialable)
	case d.wide.Load():
		return ma.FilterAddrs(addrs, isPublic)
	}
	return addrs
}

// isPublic judges a relayed address by the relay's, which is the one dialled.
func isPublic(addr ma.Multiaddr) bool {
	first, _ := ma.SplitFunc(addr, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
	return manet.IsPublicAddr(first)
}

// addrsFor adds to what passes the filter what the application itself has given.
func (d *Driver) addrsFor(id peer.ID, heard []ma.Multiaddr) []ma.Multiaddr {
	if i := slices.IndexFunc(d.Node.Seeds, func(seed peer.AddrInfo) bool { return seed.ID == id }); i >= 0 {
		return slices.Concat(d.Node.Seeds[i].Addrs, d.Filter(heard))
	}
	return d.Filter(heard)
}

// An addressBook has each connected peer's latest word on its addresses. The
// peerstore will not do, as it keeps old ones beside them.
type addressBook struct {
	mu     sync.Mutex
	byPeer map[peer.ID][]ma.Multiaddr
}

func (b *addressBook) set(id peer.ID, addrs []ma.Multiaddr) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byPeer == nil {
		b.byPeer = make(map[peer.ID][]ma.Multiaddr)
	}
	if b.byPeer[id] = addrs; len(addrs) == 0 {
		delete(b.byPeer, id)
	}
}

// CurrentAddrs returns a peer's addresses if it is connected, and has told them.
func (d *Driver) CurrentAddrs(id peer.ID) []ma.Multiaddr {
	if d.host.Network().Connectedness(id) != network.Connected {
		return nil
	}
	d.listening.mu.Lock()
	addrs := slices.Clone(d.listening.byPeer[id])
	d.listening.mu.Unlock()
	return d.Filter(addrs)
}
