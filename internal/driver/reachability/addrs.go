package reachability

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// Filter returns those of the addresses, which came from the network, that the
// host may dial.
func (t *Tracker) Filter(addrs []ma.Multiaddr) []ma.Multiaddr {
	switch {
	case t.cfg.Dialable != nil:
		return ma.FilterAddrs(addrs, t.cfg.Dialable)
	case !t.policy.Load().dialsPrivate:
		return ma.FilterAddrs(addrs, isPublic)
	}
	return addrs
}

// DialAddrs adds to what passes the filter what the application itself has given.
func (t *Tracker) DialAddrs(id peer.ID, heard []ma.Multiaddr) []ma.Multiaddr {
	if seed, ok := t.seed(id); ok {
		return slices.Concat(seed.Addrs, t.Filter(heard))
	}
	return t.Filter(heard)
}

// isPublic judges a relayed address by the relay's, which is the one dialled.
func isPublic(addr ma.Multiaddr) bool {
	first, _ := ma.SplitFunc(addr, isCircuit)
	return manet.IsPublicAddr(first)
}

func isRelayed(addr ma.Multiaddr) bool { return slices.ContainsFunc(addr, isCircuit) }

func isCircuit(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT }
