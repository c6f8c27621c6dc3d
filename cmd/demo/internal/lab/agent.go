package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/rpc"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const joinTimeout, lookupTimeout = 3 * time.Minute, time.Minute

// An agent is one host, with a router for each overlay. The lab drives it by net/rpc,
// so it is the same in a goroutine and in a process of its own.
type agent struct {
	ctx context.Context
	// These are set by Start, which is the first call.
	config HostConfig
	wiring wiring
	host   host.Host

	mu      sync.Mutex
	routers map[string]*routing.Router
}

// ServeHost runs a host until its connection to the lab ends, and then crashes it.
func ServeHost(lab io.ReadWriteCloser) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	a, server := &agent{ctx: ctx, routers: make(map[string]*routing.Router)}, rpc.NewServer()
	if err := server.RegisterName("Host", a); err != nil {
		return err
	}
	// The server returns only once its calls have, so those must learn of the end first.
	server.ServeConn(watchedConn{lab, cancel})
	a.mu.Lock()
	defer a.mu.Unlock()
	var errs []error
	if a.host != nil {
		errs = append(errs, a.host.Close())
	}
	for _, r := range a.routers {
		errs = append(errs, r.Close())
	}
	return errors.Join(errs...)
}

type watchedConn struct {
	io.ReadWriteCloser
	ended func()
}

func (c watchedConn) Read(p []byte) (n int, err error) {
	if n, err = c.ReadWriteCloser.Read(p); err != nil {
		c.ended()
	}
	return n, err
}

// None is a call's argument or result where it has none.
type None struct{}

// A HostConfig is what a host starts with.
type HostConfig struct {
	Network    string
	Namespaces []string
	Line       Line
}

// Start makes a host with a new identity, which is public and has no limits.
func (a *agent) Start(config HostConfig, address *string) (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.config, a.wiring.line, a.wiring.uplink = config, config.Line, config.Line.newUplink()
	a.wiring.routes.Store(new(Routes))
	a.host, err = libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"),
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()), libp2p.Muxer(yamux.ID, &a.wiring), libp2p.ConnectionGater(&a.wiring),
		libp2p.ResourceManager(new(network.NullResourceManager)), libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.ForceReachabilityPublic(), libp2p.DisableRelay(), libp2p.DisableMetrics())
	if err == nil {
		*address = station.FullAddresses(a.host)[0]
	}
	return err
}

// Wire sets the routes, and breaks the connections on those that are cut.
func (a *agent) Wire(routes Routes, _ *None) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if routes.Version < a.wiring.routes.Load().Version {
		return nil
	}
	a.wiring.routes.Store(&routes)
	for _, id := range a.host.Network().Peers() {
		if route, _ := routes.to(id); route.Cut {
			_ = a.host.Network().ClosePeer(id)
		}
	}
	return nil
}

// Connect dials a full address.
func (a *agent) Connect(address string, _ *None) error {
	p, err := station.ParsePeer(address)
	if err != nil {
		return err
	}
	return a.host.Connect(a.ctx, p)
}

// A Joining names an overlay, and the full addresses to join it through.
type Joining struct {
	Overlay   string
	Bootstrap []string
}

// Join starts a router, and returns once that has its records.
func (a *agent) Join(joining Joining, _ *None) error {
	r, err := a.newRouter(joining)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(a.ctx, joinTimeout)
	defer cancel()
	return r.WaitReady(ctx)
}

func (a *agent) newRouter(joining Joining) (*routing.Router, error) {
	chosen, err := catalogue.Settings{}.Named(joining.Overlay)
	if err != nil {
		return nil, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if r := a.routers[joining.Overlay]; r != nil {
		return r, nil
	}
	options := append(station.Namespaces(a.config.Namespaces...), routing.WithOverlay(chosen), routing.WithNetwork(a.config.Network), trail.Option)
	for _, address := range joining.Bootstrap {
		p, err := station.ParsePeer(address)
		if err != nil {
			return nil, err
		}
		options = append(options, routing.WithBootstrapPeers(p))
	}
	r, err := routing.New(a.host, options...)
	if err == nil {
		a.routers[joining.Overlay] = r
	}
	return r, err
}

// Leave closes an overlay's router, if there is one.
func (a *agent) Leave(overlay string, _ *None) error {
	a.mu.Lock()
	r := a.routers[overlay]
	delete(a.routers, overlay)
	a.mu.Unlock()
	if r == nil {
		return nil
	}
	return r.Close()
}

func (a *agent) router(overlay string) (*routing.Router, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if r := a.routers[overlay]; r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("that host does not run %s yet: try again", overlay)
}

// A Table is what one router knows.
type Table struct {
	Protocol string
	Position overlay.Position
	// Share is the part of the ring that it owns.
	Share    float64
	Records  int
	Requests uint64
	Links    []Link
}

// A Link is an entry of a table.
type Link struct {
	ID        peer.ID
	Position  overlay.Position
	Neighbour bool
}

// Table describes an overlay's router.
func (a *agent) Table(name string, table *Table) error {
	r, err := a.router(name)
	if err != nil {
		return err
	}
	s := r.Status()
	*table = Table{Protocol: string(s.Protocol), Position: s.Position, Records: s.Records, Requests: s.Served + s.Forwarded}
	switch {
	case s.Owns == overlay.Arc{}:
	case s.Owns.From == s.Owns.To:
		table.Share = 1
	default:
		table.Share = float64(s.Owns.To.Fraction()-s.Owns.From.Fraction()) / math.MaxUint64
	}
	for _, l := range s.Links {
		table.Links = append(table.Links, Link{l.ID, l.Position, l.Neighbour})
	}
	return nil
}

// A Question is a key to look up on an overlay.
type Question struct{ Overlay, Key string }

// An Answer has a key's holders, and the way to them.
type Answer struct {
	trail.Trail
	Holders []peer.ID
}

// Lookup finds a key's holders.
func (a *agent) Lookup(q Question, answer *Answer) error {
	r, err := a.router(q.Overlay)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(a.ctx, lookupTimeout)
	defer cancel()
	answer.Trail, err = trail.Follow(ctx, func(ctx context.Context) (err error) {
		answer.Holders, err = r.GetClosestPeers(ctx, q.Key)
		return err
	})
	return err
}
