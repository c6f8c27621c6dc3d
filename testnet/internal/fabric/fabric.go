// Package fabric builds plain libp2p hosts on links that a test can cut.
//
// The simulated kinds open no socket. They are meant for virtual time: create
// the fabric, use it and close it inside one [testing/synctest] bubble.
package fabric

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// Kind is the sort of link between hosts.
type Kind int

const (
	// Loopback is real TCP and QUIC on 127.0.0.1.
	Loopback Kind = iota
	// LoopbackTCP is real TCP on 127.0.0.1.
	LoopbackTCP
	// LoopbackQUIC is real QUIC on 127.0.0.1.
	LoopbackQUIC
	// SimulatedQUIC is real QUIC over simulated packet links. It suits about
	// a hundred hosts.
	SimulatedQUIC
	// Memory is an in-memory transport with QUIC's round trips and time-outs,
	// but no packets, encryption or congestion control. It suits about a
	// thousand hosts.
	Memory
	// SimulatedTCP is real Noise and yamux over simulated TCP. It suits about a
	// hundred hosts.
	SimulatedTCP
)

// Simulated reports whether the kind opens no socket.
func (k Kind) Simulated() bool { return k == SimulatedQUIC || k == Memory || k == SimulatedTCP }

// Config describes a fabric.
type Config struct {
	Kind Kind
	// Latency gives the delays of simulated links, and is
	// latency.Geographic(Seed) if nil. The loopback kinds add no delay.
	Latency latency.Model
	// Seed decides the hosts' identities, and which packets their lines lose.
	Seed uint64
	// Internet leaves simulated hosts with libp2p's defaults, adds AutoNAT's
	// service, and allows every site.
	Internet bool
}

// medium is what differs between kinds.
type medium interface {
	// attach gives a host its transports and addresses.
	attach(index int, cfg *libp2p.Config) error
	// applyFaults brings a host's open connections in line with the faults.
	applyFaults(index int, h host.Host)
	bytesSent() int64
	close()
}

// Fabric is a set of hosts and the links between them. It is safe for
// concurrent use. Its methods ignore a number that names no host.
type Fabric struct {
	config Config
	wan    *wan.Network
	faults *faults
	lines  *lines
	medium medium

	// turn admits one NewHost or Close at a time. Those may wait, and a
	// goroutine queued on a mutex meanwhile would stall virtual time.
	turn   chan struct{}
	closed bool // guarded by turn
	// identities are by number, and guarded by turn too.
	identities []identity

	mu    sync.Mutex
	hosts []host.Host // nil once crashed or closed
}

// An identity is what a host keeps when it restarts.
type identity struct {
	key   crypto.PrivKey
	addrs []ma.Multiaddr
}

// New returns a fabric with no hosts.
func New(cfg Config) (*Fabric, error) {
	if cfg.Latency == nil {
		cfg.Latency = latency.Geographic(cfg.Seed)
	}
	if cfg.Internet && !cfg.Kind.Simulated() {
		return nil, errors.New("loopback links have no NATs or public addresses: use simulated links with Internet")
	}
	if cfg.Internet && cfg.Kind == SimulatedTCP {
		return nil, errors.New("SimulatedTCP has no NATs: use InMemory or SimulatedQUIC with Internet")
	}
	f := &Fabric{config: cfg, wan: wan.New(), faults: newFaults(), lines: newLines(cfg.Seed), turn: make(chan struct{}, 1)}
	switch cfg.Kind {
	case Loopback, LoopbackTCP, LoopbackQUIC:
		f.medium = newLoopback(cfg.Kind, f.faults)
	case SimulatedQUIC:
		f.medium = newSimulatedQUIC(cfg, f.wan, f.faults, f.lines)
	case Memory:
		f.medium = newMemory(cfg, f.wan, f.faults, f.lines)
	case SimulatedTCP:
		f.medium = newSimulatedTCP(cfg, f.wan, f.faults, f.lines)
	default:
		return nil, fmt.Errorf("unknown kind of link %d; use a loopback kind, SimulatedQUIC, SimulatedTCP or InMemory", cfg.Kind)
	}
	return f, nil
}

// NewHost adds a host. Hosts are numbered from 0 in order of creation, and a
// call that fails takes no number.
//
// By default a host has an Ed25519 identity derived from the seed and its
// number, and no metrics. Without Internet it has no relay, and on the simulated
// kinds no resource limits, address discovery or trimming of connections. The
// options override these defaults, but may not choose transports or listen addresses.
func (f *Fabric) NewHost(opts ...libp2p.Option) (host.Host, error) {
	return f.NewHostAt(wan.Public, opts...)
}

// NewHostAt is NewHost at any site.
func (f *Fabric) NewHostAt(site wan.Site, opts ...libp2p.Option) (host.Host, error) {
	switch {
	case !site.Valid():
		return nil, fmt.Errorf("%v is no site: give one of the constants", site)
	case site != wan.Public && !f.config.Internet:
		return nil, fmt.Errorf("site %v needs Config.Internet", site)
	}
	f.turn <- struct{}{}
	defer func() { <-f.turn }()
	f.wan.Place(f.size(), site)
	h, err := f.build(f.size(), identity{}, opts)
	if err != nil {
		return nil, err
	}
	// The relay's address comes back by itself.
	addrs := slices.DeleteFunc(h.Network().ListenAddresses(), func(a ma.Multiaddr) bool { return a[0].Code() == ma.P_CIRCUIT })
	f.identities = append(f.identities, identity{h.Peerstore().PrivKey(h.ID()), addrs})

	f.mu.Lock()
	defer f.mu.Unlock()
	f.hosts = append(f.hosts, h)
	return h, nil
}

// Restart makes host i anew, with the identity that it had, and the addresses
// unless it has moved. The old one must have crashed or been closed.
func (f *Fabric) Restart(i int, opts ...libp2p.Option) (host.Host, error) {
	f.turn <- struct{}{}
	defer func() { <-f.turn }()
	if !f.has(i) {
		return nil, fmt.Errorf("there is no host %d to restart", i)
	}
	// As with QUIC's stateless reset, peers now learn that their connections are dead.
	f.faults.silence(i, false)
	f.applyAllFaults()
	h, err := f.build(i, f.identities[i], opts)
	if err != nil {
		return nil, err
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	f.hosts[i] = h
	return h, nil
}

// build needs the turn. A new host has the zero identity.
func (f *Fabric) build(index int, was identity, opts []libp2p.Option) (host.Host, error) {
	if f.closed {
		return nil, errors.New("the network is closed; add hosts before Close")
	}
	if f.config.Internet {
		// libp2p leaves the service to those who ask for it, and then nobody learns their reachability.
		opts = append([]libp2p.Option{libp2p.EnableNATService()}, opts...)
	}
	h, err := libp2p.New(libp2p.ChainOptions(opts...), func(cfg *libp2p.Config) error {
		if was.key != nil {
			cfg.PeerKey = was.key
		}
		if err := applyDefaults(cfg, f.config, index); err != nil {
			return err
		}
		err := f.medium.attach(index, cfg)
		if was.addrs != nil && !f.config.Kind.Simulated() {
			cfg.ListenAddrs = was.addrs
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("host %d: %w", index, err)
	}
	if f.config.Internet {
		reapAutoNAT(h)
	}
	return h, nil
}

// Silence cuts a running host off from all others, or ends that. Heal leaves it as it is.
func (f *Fabric) Silence(i int, silent bool) {
	if f.has(i) {
		f.faults.silence(i, silent)
		f.applyFaults(i)
	}
}

// SetOffline is Silence for the line instead of the host: it outlasts a restart.
func (f *Fabric) SetOffline(i int, offline bool) {
	if f.has(i) {
		f.faults.setOffline(i, offline)
		f.applyFaults(i)
	}
}

// Crash silences host i, then closes it.
//
// On the simulated kinds its peers hear nothing: dials fail after 5 s and
// connections after 30 s (up to 45 s on SimulatedQUIC, which counts from its
// first unanswered packet, and 40 s on SimulatedTCP). On loopback they learn at
// once, since the kernel or the QUIC stack tells them of the close.
func (f *Fabric) Crash(i int) {
	h := f.release(i)
	if h == nil {
		return
	}
	f.faults.silence(i, true)
	f.medium.applyFaults(i, h)
	_ = h.Close() // A crash has nobody to report to.
}

// Partition cuts the given hosts off from all others, later ones included.
// Partitions add up. The simulated kinds fall silent across the cut, as after
// a crash; the loopback kinds close connections and refuse new ones.
func (f *Fabric) Partition(side []int) {
	side = slices.DeleteFunc(slices.Clone(side), func(i int) bool { return !f.has(i) })
	f.faults.partition(side)
	for _, i := range side {
		f.applyFaults(i)
	}
}

// Block cuts the link between two hosts, in the way that Partition does.
func (f *Fabric) Block(a, b int) {
	if f.has(a) && f.has(b) {
		f.faults.block(a, b)
		f.applyFaults(a)
		f.applyFaults(b)
	}
}

// Heal undoes every Partition and Block. Simulated connections that outlived
// the silence deliver what was sent during it. Hosts keep their dial back-offs,
// as real ones would.
func (f *Fabric) Heal() {
	f.faults.heal()
	f.applyAllFaults()
}

// BytesSent returns the bytes that all hosts have sent, less those lost to a fault or
// a full queue: the payload of streams on Memory, and of packets on the other
// simulated kinds. The loopback kinds do not count, and return 0.
func (f *Fabric) BytesSent() int64 { return f.medium.bytesSent() }

// Close closes every host and the links. Closing again does nothing.
func (f *Fabric) Close() error {
	f.turn <- struct{}{}
	defer func() { <-f.turn }()
	if f.config.Internet && !f.closed {
		defer time.Sleep(dialBackTimeout)
	}
	f.closed = true

	var errs []error
	for i := range f.size() {
		if h := f.release(i); h != nil {
			errs = append(errs, h.Close())
		}
	}
	f.medium.close()
	return errors.Join(errs...)
}

func (f *Fabric) size() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.hosts)
}

func (f *Fabric) has(i int) bool { return i >= 0 && i < f.size() }

func (f *Fabric) applyFaults(i int) {
	f.mu.Lock()
	h := f.hosts[i]
	f.mu.Unlock()
	if h != nil {
		f.medium.applyFaults(i, h)
	}
}

func (f *Fabric) applyAllFaults() {
	for i := range f.size() {
		f.applyFaults(i)
	}
}

// release hands host i over for closing, or returns nil if it is gone.
func (f *Fabric) release(i int) host.Host {
	if !f.has(i) {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	h := f.hosts[i]
	f.hosts[i] = nil
	return h
}
