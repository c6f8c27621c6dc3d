package wan

import (
	"fmt"
	"net/netip"
)

// A Site is how a host is attached to the network.
type Site int

// Package testnet describes the sites.
const (
	Public Site = iota
	Cloud
	ConeNAT
	SymmetricNAT
	Firewalled
	LAN
	OfficeLAN
)

var siteNames = [...]string{"Public", "Cloud", "ConeNAT", "SymmetricNAT", "Firewalled", "LAN", "OfficeLAN"}

// Valid reports whether s is one of the constants.
func (s Site) Valid() bool { return s >= 0 && int(s) < len(siteNames) }

func (s Site) String() string {
	if !s.Valid() {
		return fmt.Sprintf("Site(%d)", int(s))
	}
	return siteNames[s]
}

// Reaches reports whether a host at s can dial one at another site unasked.
func (s Site) Reaches(other Site) bool {
	return s.onLAN() && other.onLAN() || s != LAN && other.open()
}

// MovesLive reports whether a move leaves the host's interface as it is.
func (s Site) MovesLive() bool { return s == Cloud || s == ConeNAT || s == SymmetricNAT }

func (s Site) open() bool { return s == Public || s == Cloud }

func (s Site) onLAN() bool { return s == LAN || s == OfficeLAN }

func (s Site) mapsPorts() bool { return s == ConeNAT || s == SymmetricNAT || s == OfficeLAN }

// The outside addresses look public, because libp2p and its routers treat private
// ones differently. No packet for them ever reaches a socket.
const (
	firstNet   = 11 // where each host starts
	laterNet   = 12 // where hosts move to
	officeNet  = 13
	privateNet = 10
)

// FirstAddr is where a host is dialled until it moves.
func FirstAddr(host int, site Site) netip.Addr {
	if site.onLAN() {
		return lanAddr(16, host)
	}
	return spread(firstNet, host)
}

// spread puts each number in a subnet of its own, so that limits for each subnet do
// not take the hosts for one machine.
func spread(net byte, n int) netip.Addr {
	return netip.AddrFrom4([4]byte{net, byte(n), byte(n >> 8), byte(n>>16) + 1})
}

// lanAddr numbers the addresses of one /16 within 172.16.0.0/12.
func lanAddr(subnet byte, n int) netip.Addr {
	return netip.AddrFrom4([4]byte{172, subnet, byte(n / 254), byte(n%254) + 1})
}
