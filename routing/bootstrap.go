package routing

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/ringway-p2p/ringway/internal/driver/bootstrap"
)

// A /dnsaddr name may lead through so many others, and to so many addresses.
const maxDNSDepth, maxDNSAddrs = 4, 1024

// WithBootstrapPeers adds up to 256 peers to join through; one that answers is enough.
// The list may include the host itself. Peers that the host connects to serve
// too, and a router that has neither starts a network of its own.
func WithBootstrapPeers(peers ...peer.AddrInfo) Option {
	return func(c *config) error {
		for _, p := range peers {
			if p.ID.Validate() != nil {
				return fmt.Errorf("WithBootstrapPeers: the peer at %v has no ID: use its full multiaddr, ending in /p2p/ and the ID", p.Addrs)
			}
		}
		if c.seeds = bootstrap.Merge(c.seeds, peers); len(c.seeds) > bootstrap.MaxPeers {
			return fmt.Errorf("WithBootstrapPeers: more than %d peers: a handful is enough", bootstrap.MaxPeers)
		}
		return nil
	}
}

// A BootstrapFunc returns peers to join through, of which the first 256 count. It runs in a
// goroutine of its own, and its context ends after 30 seconds or when the router closes.
type BootstrapFunc func(context.Context) ([]peer.AddrInfo, error)

// WithBootstrapFunc adds a source of bootstrap peers. The router asks it at the start, and at
// least every 15 seconds while it is alone. It also asks, more and more seldom, until one of its bootstrap
// peers has answered, and while it misses one or many of its peers. After an error the last answer stands.
//
// The router waits for an answer without an error. If it then has no bootstrap peer, it starts a
// network of its own, unless it has [WithPeersRequired].
func WithBootstrapFunc(f BootstrapFunc) Option {
	return func(c *config) error {
		if f == nil {
			return errors.New("WithBootstrapFunc: the function is nil: leave the option out")
		}
		c.seedFuncs = append(c.seedFuncs, bootstrap.Func(f))
		return nil
	}
}

// DNSAddr returns the peers that a name lists in its _dnsaddr TXT records. The name is given
// as "/dnsaddr/example.org" or "example.org". A nil resolver stands for the system's.
func DNSAddr(name string, resolver network.MultiaddrDNSResolver) BootstrapFunc {
	if resolver == nil {
		resolver = swarm.ResolverFromMaDNS{Resolver: madns.DefaultResolver}
	}
	return func(ctx context.Context) (peers []peer.AddrInfo, _ error) {
		addr, err := ma.NewMultiaddr("/dnsaddr/" + strings.TrimPrefix(name, "/dnsaddr/"))
		if err != nil {
			return nil, fmt.Errorf("%q is no name: give one like /dnsaddr/example.org", name)
		}
		_, id := peer.SplitAddr(addr)
		resolved, err := resolver.ResolveDNSAddr(ctx, id, addr, maxDNSDepth, maxDNSAddrs)
		if err != nil {
			return nil, fmt.Errorf("resolving %s: %w", addr, err)
		}
		for _, full := range resolved {
			if p, err := peer.AddrInfoFromP2pAddr(full); err == nil {
				peers = append(peers, *p)
			}
		}
		if len(peers) == 0 {
			return nil, fmt.Errorf("%s lists no peer: give _dnsaddr.%s TXT records like dnsaddr=/ip4/203.0.113.7/tcp/4001/p2p/ID", addr, addr[0].Value())
		}
		return bootstrap.Merge(peers), nil
	}
}

// WithPeersRequired says that the router is not meant to be alone. Without bootstrap peers
// it waits, where it would start a network of its own, until it has some or the host connects to
// another server. Whenever it is alone, its operations fail with [ErrCutOff].
func WithPeersRequired() Option {
	return func(c *config) error {
		c.peersRequired = true
		return nil
	}
}
