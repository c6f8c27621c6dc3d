package wan

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/stretchr/testify/require"
)

const port = 4001

func place(sites ...Site) *Network {
	n := New()
	for host, site := range sites {
		n.Place(host, site)
	}
	return n
}

func at(n *Network, host int) netip.AddrPort { return netip.AddrPortFrom(n.Locate(host).Addr, port) }

func requireSend(t *testing.T, n *Network, from int, to netip.AddrPort) Path {
	t.Helper()
	path, arrives := n.Send(Socket{from, port}, to)
	require.True(t, arrives)
	return path
}

func arrives(n *Network, from Socket, to netip.AddrPort) bool {
	_, ok := n.Send(from, to)
	return ok
}

func TestAddressesLookPublicOnlyOutside(t *testing.T) {
	for _, host := range []int{0, 1, 255, 256, 999, 60_000} {
		for site := Public; site.Valid(); site++ {
			n := New()
			n.Place(host, site)
			for range 2 {
				addr, iface := Multiaddr(at(n, host)), netip.AddrPortFrom(n.Locate(host).Interface, port)
				require.Equal(t, at(n, host), AddrPort(addr))
				require.Equal(t, site != LAN && site != OfficeLAN, manet.IsPublicAddr(addr), addr)
				require.Equal(t, site == Public || site == Firewalled, manet.IsPublicAddr(Multiaddr(iface)), iface)
				n.Move(host)
			}
		}
	}
}

func TestAnUnaskedPacketArrivesWhereSitesReachAndIsAnswered(t *testing.T) {
	for from := Public; from.Valid(); from++ {
		for to := Public; to.Valid(); to++ {
			n := place(from, to)
			path, ok := n.Send(Socket{0, port}, at(n, 1))
			require.Equal(t, from.Reaches(to), ok, "%v to %v", from, to)
			if ok {
				back := requireSend(t, n, 1, path.Source)
				require.Equal(t, Path{From: path.To, To: path.From, Source: path.Target, Target: path.Source}, back)
			}
			if to.MovesLive() {
				require.False(t, arrives(n, Socket{0, port}, netip.AddrPortFrom(n.Locate(1).Interface, port)), "a private interface")
			}
		}
	}
}

func TestAGatewayLetsInOnlyTheSocketThatItLatelySentTo(t *testing.T) {
	for _, site := range []Site{ConeNAT, SymmetricNAT, Firewalled, OfficeLAN} {
		synctest.Test(t, func(t *testing.T) {
			n := place(site, Public, Public)
			outside := requireSend(t, n, 0, at(n, 1)).Source
			require.False(t, arrives(n, n.Ephemeral(1), outside), "another port")
			require.False(t, arrives(n, Socket{2, port}, outside), "another host")
			require.Equal(t, site != SymmetricNAT, requireSend(t, n, 0, at(n, 2)).Source == outside)

			time.Sleep(pinholeLifetime - time.Second)
			require.True(t, arrives(n, Socket{1, port}, outside))
			time.Sleep(time.Second)
			require.False(t, arrives(n, Socket{1, port}, outside))
		})
	}
}

func TestAMoveBreaksPathsAndLeavesNobodyAtTheOldAddress(t *testing.T) {
	for _, site := range []Site{Public, Cloud, OfficeLAN} {
		n := place(OfficeLAN, site)
		path := requireSend(t, n, 0, at(n, 1))
		require.True(t, n.Stands(path))
		n.Move(1)
		require.False(t, n.Stands(path))
		require.False(t, arrives(n, path.From, path.Target))
		require.Equal(t, path.To, requireSend(t, n, 0, at(n, 1)).To)
	}
}
