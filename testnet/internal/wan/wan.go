// Package wan models the addresses, NATs and firewalls between simulated hosts. It
// carries nothing: a transport asks it where a packet arrives, and from what address.
package wan

import (
	"net/netip"
	"sync"
)

const (
	firstEphemeralPort = 49152
	ephemeralPorts     = 16384
)

// A Socket is a UDP port of a numbered host.
type Socket struct {
	Host int
	Port uint16
}

// A Path is the way that a packet takes.
type Path struct {
	From, To Socket
	// Source is the sender's address as the receiver sees it, and Target the one sent to.
	Source, Target netip.AddrPort
}

// A Network is a set of hosts at their sites. It is safe for concurrent use.
type Network struct {
	mu       sync.Mutex
	machines map[int]*machine
	gateways map[netip.Addr]*gateway
	lan      map[netip.Addr]int
	office   *gateway
	// moves numbers the later addresses, so that none is used twice.
	moves int
}

type machine struct {
	site  Site
	iface netip.Addr
	// gateway is nil if there is no way out.
	gateway   *gateway
	ephemeral int
}

// New returns a network with no hosts.
func New() *Network {
	office := newGateway(OfficeLAN, spread(officeNet, 0), 0)
	return &Network{
		machines: map[int]*machine{},
		gateways: map[netip.Addr]*gateway{office.addr: office},
		lan:      map[netip.Addr]int{},
		office:   office,
	}
}

// Place puts a host at a site, in place of any that had its number.
func (n *Network) Place(host int, site Site) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.settle(host, site, FirstAddr(host, site))
}

// Move gives a host a new address: on the LAN a private one, and otherwise a public one.
func (n *Network) Move(host int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	site, addr := n.machines[host].site, spread(laterNet, n.moves)
	if site.onLAN() {
		addr = lanAddr(17, n.moves)
	}
	n.moves++
	n.settle(host, site, addr)
}

func (n *Network) settle(host int, site Site, addr netip.Addr) {
	m := n.machines[host]
	if m == nil {
		m = &machine{}
		n.machines[host] = m
	} else {
		delete(n.lan, m.addr())
		delete(n.gateways, m.addr())
	}
	m.site, m.iface, m.gateway = site, addr, nil
	if site.onLAN() {
		n.lan[addr] = host
	} else {
		m.gateway = newGateway(site, addr, host)
		n.gateways[addr] = m.gateway
	}
	if site == OfficeLAN {
		m.gateway = n.office
	}
	if site.MovesLive() {
		m.iface = spread(privateNet, host)
	}
}

func (m *machine) addr() netip.Addr {
	if m.site.onLAN() {
		return m.iface
	}
	return m.gateway.addr
}

// A Location is where a host is now.
type Location struct {
	Site Site
	// Interface is the address that it listens on, and Addr the one that others know it by.
	Interface, Addr netip.Addr
}

// Locate returns the location of a host that has been placed.
func (n *Network) Locate(host int) Location {
	n.mu.Lock()
	defer n.mu.Unlock()
	m := n.machines[host]
	return Location{m.site, m.iface, m.addr()}
}

// Ephemeral returns a socket at the host's next ephemeral port.
func (n *Network) Ephemeral(host int) Socket {
	n.mu.Lock()
	defer n.mu.Unlock()
	m := n.machines[host]
	m.ephemeral++
	return Socket{host, uint16(firstEphemeralPort + m.ephemeral%ephemeralPorts)}
}

// Send returns the path of a packet, if it arrives. Either way the sender's gateway
// now lets answers in.
func (n *Network) Send(from Socket, to netip.AddrPort) (Path, bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	m := n.machines[from.Host]
	path := Path{From: from, Source: netip.AddrPortFrom(m.iface, from.Port), Target: to}
	if neighbour, ok := n.lan[to.Addr()]; ok && m.site.onLAN() {
		path.To = Socket{neighbour, to.Port()}
		return path, true
	}
	far := n.gateways[to.Addr()]
	if m.gateway == nil || far == nil {
		return Path{}, false
	}
	var passes bool
	path.Source = m.gateway.out(from, to)
	path.To, passes = far.in(path.Source, to.Port())
	return path, passes
}

// Stands reports whether both ends of a path still have the addresses that they had.
func (n *Network) Stands(p Path) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	inUse := func(a netip.AddrPort) bool {
		_, onLAN := n.lan[a.Addr()]
		return onLAN || n.gateways[a.Addr()] != nil
	}
	return inUse(p.Source) && inUse(p.Target)
}
