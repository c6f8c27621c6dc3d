// Package kadbridge lets unchanged Kademlia clients use a Ringway network. A bridge answers
// libp2p's kad-dht protocol on a router's host, and reads and writes the network for its
// clients. To them, the bridges are all the servers there are.
//
// Kademlia's provider records have no signature, so the bridge signs them. Every Ringway peer
// must name it in [routing.WithTrustedBridges]. docs/security.md says what that trust means.
package kadbridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/proxy"
	"github.com/ringway-p2p/ringway/internal/store"
	ringway "github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
)

var log = logging.Logger("ringway")

const (
	defaultRate, defaultProviders = 1000, 1000
	// closeTimeout is how long Close goes on writing what clients have provided.
	closeTimeout = 5 * time.Second
)

// Config describes a bridge. Only Prefix is required.
type Config struct {
	// Prefix is the clients' protocol prefix, such as "/myapp". The bridge answers <Prefix>/kad/1.0.0.
	Prefix string
	// Lifetime is that of the clients' records, from 10 seconds to 7 days. The default is Kademlia's 48 hours.
	Lifetime time.Duration
	// ClientRate is how many requests a second one client may make, where each KiB counts as one more,
	// after a burst of ten seconds' worth. The rest wait. The default is 1,000.
	ClientRate int
	// MaxProviders bounds the providers in one answer, which has the nearest. The default is 1,000.
	MaxProviders int
}

func (c Config) withDefaults() (Config, error) {
	c.Lifetime, c.ClientRate, c.MaxProviders = cmp.Or(c.Lifetime, store.DefaultLifetime), cmp.Or(c.ClientRate, defaultRate), cmp.Or(c.MaxProviders, defaultProviders)
	switch unprintable := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }; {
	case !strings.HasPrefix(c.Prefix, "/") || strings.HasSuffix(c.Prefix, "/") || strings.ContainsFunc(c.Prefix, unprintable):
		return c, fmt.Errorf("%q is no protocol prefix: give the clients' own, such as /myapp", c.Prefix)
	case strings.HasSuffix(c.Prefix, suffix):
		return c, fmt.Errorf("%q is a whole protocol ID: give only the prefix, %q", c.Prefix, strings.TrimSuffix(c.Prefix, suffix))
	case c.Lifetime < 10*time.Second || c.Lifetime > ringway.MaxLifetime:
		return c, fmt.Errorf("a Lifetime of %v is out of range: give 10s to %v", c.Lifetime, ringway.MaxLifetime)
	case c.ClientRate < 0 || c.MaxProviders < 0:
		return c, errors.New("ClientRate or MaxProviders is negative: leave it zero for the default")
	}
	return c, nil
}

const suffix = "/kad/1.0.0"

// A Bridge serves Kademlia clients until it is closed.
type Bridge struct {
	cfg      Config
	protocol protocol.ID
	host     host.Host
	router   proxy.Router
	clients  *clients
	provides *provides

	// ctx ends at Close. mu orders that against the start of a handler.
	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex
	running sync.WaitGroup
	closing sync.Once
}

// New starts a bridge on a router's host, which the clients must be able to dial. It tells them of
// the other bridges that the router trusts. Close it before the router.
func New(r *routing.Router, cfg Config) (*Bridge, error) {
	if r == nil {
		return nil, errors.New("kadbridge: the router is nil: pass one from routing.New")
	}
	return start(proxy.Of(r), cfg)
}

func start(router proxy.Router, cfg Config) (*Bridge, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("kadbridge: %w", err)
	}
	b := &Bridge{cfg: cfg, protocol: protocol.ID(cfg.Prefix + suffix), host: router.Host(), router: router, clients: newClients(cfg.ClientRate)}
	if slices.Contains(b.host.Mux().Protocols(), b.protocol) {
		return nil, fmt.Errorf("kadbridge: the host already serves %s: close that bridge or DHT, or give another prefix", b.protocol)
	}
	b.provides = newProvides(router, cfg.Lifetime)
	b.ctx, b.cancel = context.WithCancel(context.Background())
	for _, other := range router.Bridges() {
		b.running.Go(func() { b.keepInTouch(other) })
	}
	b.host.SetStreamHandler(b.protocol, b.handle)
	return b, nil
}

// Close stops answering. It takes up to five seconds to write what clients have already provided.
func (b *Bridge) Close() error {
	b.closing.Do(func() {
		b.host.RemoveStreamHandler(b.protocol)
		b.mu.Lock()
		b.cancel()
		b.mu.Unlock()
		b.running.Wait()
		b.provides.close(closeTimeout)
	})
	return nil
}
