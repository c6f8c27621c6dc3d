package wan

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	ma "github.com/multiformats/go-multiaddr"
)

// Multiaddr returns a QUIC address. The in-memory transport uses those too, so that
// dials are ranked and records are sized the same on both simulated kinds of link.
func Multiaddr(a netip.AddrPort) ma.Multiaddr {
	return ma.StringCast(fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", a.Addr(), a.Port()))
}

// AddrPort is the inverse of [Multiaddr]. For other addresses it returns the zero
// value, at which there is nobody.
func AddrPort(a ma.Multiaddr) netip.AddrPort {
	if len(a) < 2 || a[0].Code() != ma.P_IP4 || a[1].Code() != ma.P_UDP {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[0].RawValue())), binary.BigEndian.Uint16(a[1].RawValue()))
}
