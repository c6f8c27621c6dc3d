package driver

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// A Mode says whether the node sits on the ring.
type Mode int

// The modes, as package routing documents them.
const (
	ModeAuto Mode = iota
	ModeClient
	ModeServer
)

// surroundings are what the host has shown of its place in the network.
type surroundings struct {
	client       bool
	reachability network.Reachability
	// listens is set if it has an address of its own, and public if one is public.
	listens, public bool
	// Of its connections, one was with a public address; one was dialled from such
	// an address; one reached a bootstrap peer at a private address.
	metPublic, dialledFromPublic, seedOnLAN bool
}

func isRelayed(addr ma.Multiaddr) bool {
	return slices.ContainsFunc(addr, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
}

func (d *Driver) noteAddrs(addrs []ma.Multiaddr) {
	direct := slices.DeleteFunc(slices.Clone(addrs), isRelayed)
	d.listens = len(direct) > 0
	if d.started {
		// By now they may include what peers see of a NAT.
		direct, _ = d.host.Network().InterfaceListenAddresses()
	}
	d.public = d.public || slices.ContainsFunc(direct, manet.IsPublicAddr)
}

// noteConn goes by where a peer turned out to be, since a DNS name does not tell.
func (d *Driver) noteConn(conn network.Conn) {
	before := d.surroundings
	switch addr := conn.RemoteMultiaddr(); {
	case isRelayed(addr):
	case manet.IsPublicAddr(addr):
		d.metPublic = true
		d.dialledFromPublic = d.dialledFromPublic || conn.Stat().Direction == network.DirInbound
	case slices.ContainsFunc(d.Node.Seeds, func(seed peer.AddrInfo) bool { return seed.ID == conn.RemotePeer() }):
		d.seedOnLAN = true
	}
	if d.surroundings != before {
		d.reviewMode()
	}
}

func (d *Driver) noteReachability(r network.Reachability) {
	d.reachability = r
	d.reviewMode()
}

func reachabilityOf(e event.EvtHostReachableAddrsChanged) network.Reachability {
	switch {
	case len(e.Reachable) > 0:
		return network.ReachabilityPublic
	case len(e.Unreachable) > 0 && len(e.Unknown) == 0:
		return network.ReachabilityPrivate
	}
	return network.ReachabilityUnknown
}

func (d *Driver) reviewMode() {
	d.wide.Store((d.public || d.metPublic) && !d.seedOnLAN)
	if d.Mode != ModeAuto {
		return
	}
	switch d.reachability {
	case network.ReachabilityUnknown:
		behindNAT := d.wide.Load() && !d.public && !d.dialledFromPublic
		d.setClient(len(d.Node.Seeds) > 0 && (behindNAT || d.started && !d.listens))
	default:
		d.setClient(d.reachability == network.ReachabilityPrivate)
	}
}

// setClient also keeps a client from advertising the protocol.
func (d *Driver) setClient(client bool) {
	if client != d.client {
		log.Debugw("changing mode", "self", d.host.ID(), "client", client)
		if d.client = client; client {
			d.host.RemoveStreamHandler(d.Protocol)
		} else {
			d.host.SetStreamHandler(d.Protocol, d.handleStream)
		}
	}
	d.node.SetClient(client)
}
