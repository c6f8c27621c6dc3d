package wan

import (
	"net/netip"
	"time"
)

const (
	// pinholeLifetime is how long a gateway lets answers in after the last packet out.
	// It is the least that RFC 4787 allows.
	pinholeLifetime = 2 * time.Minute
	firstMappedPort = 20000
)

// A gateway stands at a public address, and decides what passes.
type gateway struct {
	site Site
	addr netip.Addr
	// host is the one behind it, unless it maps ports.
	host int

	ports    map[flow]uint16
	sockets  []Socket           // by mapped port, from firstMappedPort
	pinholes map[hole]time.Time // when each closes
}

// A flow is what gets a port of its own. Only a symmetric NAT tells remotes apart.
type flow struct {
	socket Socket
	remote netip.AddrPort
}

// A hole lets one remote address and port in at one outside port.
type hole struct {
	port   uint16
	remote netip.AddrPort
}

func newGateway(site Site, addr netip.Addr, host int) *gateway {
	return &gateway{site: site, addr: addr, host: host, ports: map[flow]uint16{}, pinholes: map[hole]time.Time{}}
}

// out returns the source that a packet has once it has left.
func (g *gateway) out(from Socket, to netip.AddrPort) netip.AddrPort {
	port := from.Port
	if g.site.mapsPorts() {
		port = g.mapped(from, to)
	}
	if !g.site.open() {
		g.pinholes[hole{port, to}] = time.Now().Add(pinholeLifetime)
	}
	return netip.AddrPortFrom(g.addr, port)
}

func (g *gateway) mapped(from Socket, to netip.AddrPort) uint16 {
	f := flow{socket: from}
	if g.site == SymmetricNAT {
		f.remote = to
	}
	port, known := g.ports[f]
	if !known {
		port = uint16(firstMappedPort + len(g.sockets))
		g.ports[f], g.sockets = port, append(g.sockets, from)
	}
	return port
}

// in returns the socket that a packet for a port goes to, if it may pass.
func (g *gateway) in(from netip.AddrPort, port uint16) (Socket, bool) {
	if !g.site.open() && !time.Now().Before(g.pinholes[hole{port, from}]) {
		return Socket{}, false
	}
	if g.site.mapsPorts() {
		return g.sockets[port-firstMappedPort], true
	}
	return Socket{g.host, port}, true
}
