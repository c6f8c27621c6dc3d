package dial

import (
	"context"
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// The swarm takes a run of failed dials to public UDP or IPv6 addresses for a black hole,
// and then refuses them for the whole host. A router dials dead peers all day. So beyond
// a small budget, and for any peer that has just failed, it first probes with the bare
// transport, which the swarm does not count, and has the swarm dial only what has answered.

// detectorWindow is how many dials the detector looks back on. Once tripped, it lets one
// in so many through, and a success resets it.
const detectorWindow = 100

// ErrNotAllTried means that a peer may well be reachable.
var ErrNotAllTried = errors.New("too many dials have failed of late to try its relays and DNS names")

// A Swarm is what a guard needs of a [swarm.Swarm].
type Swarm interface {
	network.Network
	Backoff() *swarm.DialBackoff
	TransportForDialing(ma.Multiaddr) transport.Transport
}

// A guard dials through a swarm without ever tripping its black-hole detector.
type guard struct {
	swarm  Swarm
	budget budget
}

func (g *guard) dial(ctx context.Context, id peer.ID, preferred []ma.Multiaddr) (conn network.Conn, err error) {
	// The core paces its own attempts. The swarm's back-off would keep a healed partition
	// apart for minutes, and one that Ringway left behind would fail the application's dials.
	g.swarm.Backoff().Clear(id)
	defer g.swarm.Backoff().Clear(id)

	addrs := union(preferred, g.swarm.Peerstore().Addrs(id))
	atRisk, failed := len(ma.FilterAddrs(addrs, g.counts)), g.budget.failedAt(id)
	switch mayRisk := len(failed) == 0 || slices.ContainsFunc(addrs, isRelayed); {
	case atRisk == 0:
		return g.swarm.DialPeer(ctx, id)
	case mayRisk && g.budget.stake(atRisk):
		conn, err = g.swarm.DialPeer(ctx, id)
		g.budget.unstake(atRisk, err != nil || !g.counts(conn.RemoteMultiaddr()))
	default:
		if slices.ContainsFunc(addrs, isName) {
			// Only the swarm can resolve names, and the peerstore soon forgets what it found.
			addrs = union(addrs, failed)
		}
		conn, err = g.dialProbed(ctx, id, addrs)
	}
	if err != nil {
		g.budget.noteFailure(id, g.swarm.Peerstore().Addrs(id))
		return nil, err
	}
	g.budget.noteFailure(id, nil)
	// The swarm hands out a relayed connection that it has, and dials nothing.
	if stat := conn.Stat(); g.counts(conn.RemoteMultiaddr()) && stat.Direction == network.DirOutbound && !stat.Limited {
		g.budget.earn()
	}
	return conn, nil
}

func (g *guard) dialProbed(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) (network.Conn, error) {
	literal := slices.DeleteFunc(slices.Clone(addrs), isName)
	if g.gated(ctx, id, literal) {
		return nil, &swarm.DialError{Peer: id, Cause: swarm.ErrGaterDisallowedConnection}
	}
	live, err := g.probe(ctx, id, slices.DeleteFunc(slices.Clone(literal), isRelayed))
	switch {
	case err == nil:
		return g.dialLive(ctx, id, live, literal)
	case g.swarm.Connectedness(id) == network.Connected:
		return g.swarm.DialPeer(ctx, id)
	case len(literal) < len(addrs):
		// A name may have come to stand for another address.
		if conn, nameErr := g.dialNames(ctx, id, literal); nameErr == nil || len(literal) == 0 {
			return conn, nameErr
		}
	case slices.ContainsFunc(addrs, isRelayed):
		err = errors.Join(err, ErrNotAllTried)
	}
	return nil, err
}

// dialNames dials what a peer's names stand for, but for the addresses that were probed.
// Only the swarm can resolve a name, so this has a reserve beyond the budget.
func (g *guard) dialNames(ctx context.Context, id peer.ID, probed []ma.Multiaddr) (network.Conn, error) {
	// A name that has been resolved before seldom leads to anything new.
	if len(probed) == 0 && !g.budget.hasReserve() {
		return nil, ErrNotAllTried
	}
	conn, err := g.dialExcept(ctx, id, probed)
	if failure := new(swarm.DialError); errors.As(err, &failure) {
		for _, e := range failure.DialErrors {
			if g.counts(e.Address) && !isName(e.Address) && !errors.Is(e.Cause, swarm.ErrDialBackoff) {
				g.budget.spend()
			}
		}
	}
	return conn, err
}

// dialLive dials an address that has answered. If others have tripped the detector, it
// asks until its turn comes, and so resets it for them too.
func (g *guard) dialLive(ctx context.Context, id peer.ID, live ma.Multiaddr, all []ma.Multiaddr) (conn network.Conn, err error) {
	g.swarm.Peerstore().AddAddr(id, live, Timeout)
	// Of two transports on one port the swarm dials only the one that it prefers.
	others := slices.DeleteFunc(slices.Clone(all), func(addr ma.Multiaddr) bool { return !isRelayed(addr) && samePort(addr, live) })
	for range detectorWindow {
		conn, err = g.dialExcept(ctx, id, others)
		var failure *swarm.DialError
		if !errors.As(err, &failure) || !slices.ContainsFunc(failure.DialErrors, func(e swarm.TransportError) bool {
			return e.Address.Equal(live) && errors.Is(e.Cause, swarm.ErrDialRefusedBlackHole)
		}) {
			break
		}
	}
	return conn, err
}

// dialExcept keeps the swarm from some addresses by backing off from them for the while.
func (g *guard) dialExcept(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) (network.Conn, error) {
	defer g.swarm.Backoff().Clear(id)
	for _, addr := range addrs {
		g.swarm.Backoff().AddBackoff(id, addr)
	}
	return g.swarm.DialPeer(ctx, id)
}

// gated asks the host's gater about a peer. The swarm has no method for that, but asks
// before it looks at a dial's context.
func (g *guard) gated(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) bool {
	ended, cancel := context.WithCancel(ctx)
	cancel()
	_, err := g.dialExcept(ended, id, addrs)
	return errors.Is(err, swarm.ErrGaterDisallowedConnection)
}

// counts reports whether the detector may count a dial of an address. A host
// without IPv6 has a true black hole there, which it does well to find.
func (g *guard) counts(addr ma.Multiaddr) bool {
	switch {
	case has(addr, ma.P_DNSADDR):
		return true
	case !manet.IsPublicAddr(addr):
		return false
	}
	return has(addr, ma.P_UDP) || has(addr, ma.P_IP6, ma.P_DNS6, ma.P_DNS) && g.hasIPv6()
}

func (g *guard) hasIPv6() bool {
	own, _ := g.swarm.InterfaceListenAddresses()
	return slices.ContainsFunc(own, func(addr ma.Multiaddr) bool { return has(addr, ma.P_IP6) && manet.IsPublicAddr(addr) })
}

func has(addr ma.Multiaddr, codes ...int) bool {
	return slices.ContainsFunc(addr, func(c ma.Component) bool { return slices.Contains(codes, c.Code()) })
}

func samePort(a, b ma.Multiaddr) bool { return a[:min(len(a), 2)].Equal(b[:min(len(b), 2)]) }

func isName(addr ma.Multiaddr) bool    { return has(addr, ma.P_DNS, ma.P_DNS4, ma.P_DNS6, ma.P_DNSADDR) }
func isRelayed(addr ma.Multiaddr) bool { return has(addr, ma.P_CIRCUIT) }
