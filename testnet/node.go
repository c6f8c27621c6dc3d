package testnet

import (
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/disk"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/internal/rig"
)

// A Setup is how one host differs from the others. Its zero value is an ordinary host.
type Setup struct {
	// RouterOptions and HostOptions follow the network's own. A restart applies them again.
	RouterOptions []routing.Option
	HostOptions   []libp2p.Option
	// Bootstrap are the nodes to join through. If there are none, the network draws two
	// servers that the host can dial.
	Bootstrap []*Node
	Site      Site
	// Line, unless zero, takes the place of the network's.
	Line fault.Line
	// Relay runs libp2p's relay service, once AutoNAT has found the host public.
	Relay bool
	// Relays are where the host gets relay addresses, once AutoNAT has found it private.
	Relays []*Node
	// Disk gives the router a datastore in memory, which outlives a restart and can
	// be made to fail. It takes the place of any that the options name.
	Disk bool
	// ClockOffset is how far ahead the host's clock starts. For one that was never
	// set, give time.Until(time.Unix(0, 0)).
	ClockOffset time.Duration
}

// A Node is one run of a peer of a network.
type Node struct {
	// Index counts from 0 in order of first starting. It is the node's number in
	// the latency model.
	Index int
	// Host is routed, so it can dial by peer ID alone.
	Host   host.Host
	Router *routing.Router

	machine *machine
	rig     *rig.Host
}

// A machine is what a node keeps when it restarts.
type machine struct {
	index         int
	site          Site
	fabric        *fabric.Fabric
	routerOptions []routing.Option
	hostOptions   []libp2p.Option
	clock         rig.Clock
	// disk may be nil.
	disk *disk.Disk
}

// AddrInfo returns what another host needs to join through the node. In the cloud that
// is its public address, which its operator knows before the host does.
func (n *Node) AddrInfo() peer.AddrInfo {
	if n.machine.site == Cloud {
		return peer.AddrInfo{ID: n.Host.ID(), Addrs: []ma.Multiaddr{n.machine.fabric.Addr(n.Index)}}
	}
	return peer.AddrInfo{ID: n.Host.ID(), Addrs: n.Host.Addrs()}
}

// powerOff follows the end of the node's host.
func (n *Node) powerOff() error {
	if d := n.machine.disk; d != nil {
		d.CutPower()
	}
	defer n.rig.Resume()
	return n.Router.Close()
}
