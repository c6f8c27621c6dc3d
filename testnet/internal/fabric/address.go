package fabric

import (
	"fmt"
	"net"

	ma "github.com/multiformats/go-multiaddr"
)

// Simulated addresses look public, because libp2p and its routers treat private
// ones differently. No packet for them ever reaches a socket.
const (
	simulatedNet  = 11
	simulatedPort = 4001
)

// simulatedIP spreads hosts over subnets, so that limits for each subnet do not
// take them for one machine.
func simulatedIP(index int) net.IP {
	return net.IP{simulatedNet, byte(index), byte(index >> 8), byte(index>>16) + 1}
}

// hostAt is the inverse of simulatedIP.
func hostAt(addr net.Addr) (index int, ok bool) {
	udp, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, false
	}
	ip := udp.IP.To4()
	if ip == nil || ip[0] != simulatedNet {
		return 0, false
	}
	return int(ip[1]) | int(ip[2])<<8 | int(ip[3]-1)<<16, true
}

// simulatedMultiaddr is a QUIC address on Memory too, so that dials are ranked
// and records are sized the same on both simulated kinds.
func simulatedMultiaddr(index int) ma.Multiaddr {
	return ma.StringCast(fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", simulatedIP(index), simulatedPort))
}
