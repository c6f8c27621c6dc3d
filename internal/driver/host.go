package driver

import (
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// nodeHost is the host as the node sees it. Its methods run on the loop.
type nodeHost struct{ *Driver }

func (d nodeHost) Sendable(addrs []ma.Multiaddr) []ma.Multiaddr {
	return d.reachability.Sendable(addrs)
}
func (d nodeHost) LinkChanged(l overlay.Link) { d.peers.UpdateLink(l) }
func (d nodeHost) AddrRecordChanged()         { signal(d.addrRecordChanged) }

// These may change the node's role, which must wait until it has done with the frame.
func (d nodeHost) Unreached(by peer.ID) { d.loop.After(0, func() { d.reachability.NoteUnreached(by) }) }
func (d nodeHost) Listed()              { d.loop.After(0, d.reachability.NoteListed) }

// From these shares of its limits on, a host makes room for the application and for other servers.
const busyShare, crowdedShare, fullShare = 0.5, 0.75, 0.875

// Crowding goes by the resource manager's limits on connections and inbound streams.
// A manager that does not tell its limits has room.
func (d nodeHost) Crowding() membership.Crowding {
	var share float64
	measure := func(scope network.ResourceScope) {
		if limiter, ok := scope.(rcmgr.ResourceScopeLimiter); ok {
			limit, used := limiter.Limit(), scope.Stat()
			of := func(used, limit int) float64 { return float64(used) / float64(max(limit, 1)) }
			share = max(share,
				of(used.NumConnsInbound, limit.GetConnLimit(network.DirInbound)),
				of(used.NumConnsInbound+used.NumConnsOutbound, limit.GetConnTotalLimit()),
				of(used.NumStreamsInbound, limit.GetStreamLimit(network.DirInbound)))
		}
	}
	resources := d.host.Network().ResourceManager()
	_ = resources.ViewSystem(func(scope network.ResourceScope) error { measure(scope); return nil })
	_ = resources.ViewProtocol(d.cfg.Protocol, func(scope network.ProtocolScope) error { measure(scope); return nil })
	switch {
	case share >= fullShare:
		return membership.Full
	case share >= crowdedShare:
		return membership.Crowded
	case share >= busyShare:
		return membership.Busy
	}
	return membership.Roomy
}
