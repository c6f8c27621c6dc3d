package fabric

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/testnet/internal/simtcp"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// listenPort is where every simulated host listens.
const listenPort = 4001

func (k Kind) listenAddr(ip netip.Addr) ma.Multiaddr {
	at := netip.AddrPortFrom(ip, listenPort)
	if k == SimulatedTCP {
		return simtcp.Multiaddr(at)
	}
	return wan.Multiaddr(at)
}

// Foresee returns the ID and address that host i will have if it starts at a site, on
// simulated links and with the default identity.
func (f *Fabric) Foresee(i int, site wan.Site) (peer.AddrInfo, error) {
	if !f.config.Kind.Simulated() {
		return peer.AddrInfo{}, errors.New("a loopback host's port is not known before it starts: use simulated links")
	}
	key, err := defaultKey(f.config.Seed, i)
	if err != nil {
		return peer.AddrInfo{}, err
	}
	id, err := peer.IDFromPrivateKey(key)
	return peer.AddrInfo{ID: id, Addrs: []ma.Multiaddr{f.config.Kind.listenAddr(wan.FirstAddr(i, site))}}, err
}

// Addr returns the address that the operator of a simulated host would hand out. It
// is of use only to hosts whose site reaches that host's.
func (f *Fabric) Addr(i int) ma.Multiaddr { return f.config.Kind.listenAddr(f.wan.Locate(i).Addr) }

// Move gives host i a new address. Its connections fall silent, except that real QUIC
// carries over those that it dialled. Unless its site hides the change from its
// interface, it must have crashed or been closed.
func (f *Fabric) Move(i int) error {
	f.turn <- struct{}{}
	defer func() { <-f.turn }()
	switch {
	case !f.config.Kind.Simulated():
		return errors.New("loopback links have one address: use simulated links")
	case !f.has(i):
		return fmt.Errorf("there is no host %d to move", i)
	}
	f.wan.Move(i)
	f.applyAllFaults()
	return nil
}
