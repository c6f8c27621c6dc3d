package dial

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	// probeTimeout leaves time for the dial that follows.
	probeTimeout = Timeout * 3 / 5
	// A probe tries up to maxProbed of a peer's addresses, probeStagger apart.
	maxProbed, probeStagger = 12, 100 * time.Millisecond
)

// probe returns the first address at which a peer completes a handshake.
func (g *guard) probe(ctx context.Context, id peer.ID, addrs []ma.Multiaddr) (ma.Multiaddr, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var (
		probes  sync.WaitGroup
		mu      sync.Mutex
		live    ma.Multiaddr
		failure = &swarm.DialError{Peer: id, Cause: swarm.ErrNoGoodAddresses}
	)
	addrs = ma.FilterAddrs(addrs, func(addr ma.Multiaddr) bool { return g.allowed(id, addr) })
	for i, addr := range addrs[:min(len(addrs), maxProbed)] {
		probes.Go(func() {
			err := g.handshake(ctx, id, addr, time.Duration(i)*probeStagger)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failure.Cause = swarm.ErrAllDialsFailed
				failure.DialErrors = append(failure.DialErrors, swarm.TransportError{Address: addr, Cause: err})
			} else if live == nil {
				live = addr
				cancel()
			}
		})
	}
	if probes.Wait(); live == nil {
		return nil, failure
	}
	return live, nil
}

func (g *guard) handshake(ctx context.Context, id peer.ID, addr ma.Multiaddr, delay time.Duration) error {
	select {
	case <-time.After(delay):
	case <-ctx.Done():
		return ctx.Err()
	}
	transport := g.swarm.TransportForDialing(addr)
	if transport == nil {
		return swarm.ErrNoTransport
	}
	conn, err := transport.Dial(ctx, addr, id)
	if err == nil {
		// The swarm cannot adopt it.
		_ = conn.Close()
	}
	return err
}

// allowed makes the swarm's checks of an address, the gater's among them. A tripped
// detector hides their verdict but for one call in a window. A whole window of calls
// finds that one, and leaves the application's next turn where it was.
func (g *guard) allowed(id peer.ID, addr ma.Multiaddr) (ok bool) {
	if ok = g.swarm.CanDial(id, addr); !ok && g.counts(addr) && g.swarm.TransportForDialing(addr) != nil {
		for range detectorWindow - 1 {
			ok = g.swarm.CanDial(id, addr) || ok
		}
	}
	return ok
}
