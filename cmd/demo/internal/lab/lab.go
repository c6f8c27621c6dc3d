// Package lab runs the demo's testnet: hosts on 127.0.0.1, in one process or in many, on lines
// that can be slow, narrow, lossy and cut. Unlike package testnet's simulated links, any program can join it.
package lab

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	// MaxHosts is about what one machine carries on loopback.
	MaxHosts = 128
	// guestSite is where all other peers are in the latency model.
	guestSite = 1 << 30
	// askTimeout is for the calls that a host answers without the network.
	askTimeout = 5 * time.Second
)

// ErrGone is for a host that has crashed.
var ErrGone = errors.New("that host is not running here: pick another")

func errSilent(h *Host) error {
	return fmt.Errorf("host %d does not answer: let its process go on, or crash it", h.Index)
}

// Config describes a lab.
type Config struct {
	Hosts            int
	Network, Overlay string
	Namespaces       []string
	Latency          latency.Model
	Line             Line
	// Command, unless empty, runs [ServeHost] on its standard input and output. Each host then is a process.
	Command []string
}

// A Lab is safe for concurrent use.
type Lab struct {
	Config Config

	// changing is held while hosts start, the routes change or the second overlay does.
	changing         sync.Mutex
	started, wirings int

	mu    sync.Mutex
	hosts []*Host
	// far has the hosts that a partition cuts off from the others and from guests.
	far map[peer.ID]bool
	// second is the overlay that every host runs too, if any.
	second string
	closed bool
}

// New returns once the hosts have joined.
func New(ctx context.Context, config Config) (*Lab, error) {
	l := &Lab{Config: config}
	var err error
	for i := 0; i < config.Hosts && err == nil; i++ {
		_, err = l.start(ctx)
	}
	if err == nil {
		l.wire()
		err = joinAll(ctx, l.Hosts(), config.Overlay)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Lab) start(ctx context.Context) (*Host, error) {
	h, err := launch(l.Config.Command)
	if err != nil {
		return nil, fmt.Errorf("starting a host: %w", err)
	}
	if h.Address, err = call[string](ctx, h, "Start", HostConfig{l.Config.Network, l.Config.Namespaces, l.Config.Line}); err == nil {
		h.ID, err = station.ParseID(h.Address)
	}
	if err != nil {
		h.crash()
		return nil, fmt.Errorf("starting host %d: %w", l.started, err)
	}
	h.Index = l.started
	l.started++
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		h.crash()
		return nil, ErrGone
	}
	l.hosts = append(l.hosts, h)
	return h, nil
}

// joinAll goes in waves, as a real network does, so that no host is swamped.
func joinAll(ctx context.Context, hosts []*Host, overlay string) error {
	for joined := 0; joined < len(hosts); {
		var wave errgroup.Group
		ready, next := hosts[:joined], min(len(hosts), joined+joined/2+1)
		for _, h := range hosts[joined:next] {
			wave.Go(func() error { return join(ctx, h, overlay, ready) })
		}
		if err := wave.Wait(); err != nil {
			return err
		}
		joined = next
	}
	return nil
}

func join(ctx context.Context, h *Host, overlay string, through []*Host) error {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout+askTimeout)
	defer cancel()
	joining := Joining{Overlay: overlay}
	for _, i := range rand.Perm(len(through))[:min(len(through), 3)] {
		joining.Bootstrap = append(joining.Bootstrap, through[i].Address)
	}
	if _, err := call[None](ctx, h, "Join", joining); err != nil {
		return fmt.Errorf("host %d could not join: %w", h.Index, err)
	}
	return nil
}

// Hosts returns those that are running, in order.
func (l *Lab) Hosts() []*Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hosts = slices.DeleteFunc(l.hosts, (*Host).hasEnded)
	return slices.Clone(l.hosts)
}

// Add starts a host on the guests' side of any partition, and returns once it has joined.
func (l *Lab) Add(ctx context.Context) (*Host, error) {
	l.changing.Lock()
	defer l.changing.Unlock()
	others := l.Hosts()
	if len(others) >= MaxHosts {
		return nil, fmt.Errorf("%d hosts are the limit: crash one first", MaxHosts)
	}
	others = slices.DeleteFunc(others, func(h *Host) bool { return l.IsFar(h) || h.IsSilent() })
	h, err := l.start(ctx)
	if err != nil {
		return nil, err
	}
	l.wire()
	for _, overlay := range []string{l.Config.Overlay, l.Second()} {
		if err == nil && overlay != "" {
			err = join(ctx, h, overlay, others)
		}
	}
	if err != nil {
		h.crash()
		return nil, err
	}
	return h, nil
}

// Crash ends a host without a goodbye.
func (l *Lab) Crash(h *Host) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.ContainsFunc(l.hosts, func(other *Host) bool { return other != h && !other.hasEnded() }) {
		return errors.New("that is the last host: add one first")
	}
	h.crash()
	return nil
}

// Churn replaces a host at each interval, or as fast as new ones join, until ctx ends. It spares
// the first, through which others join, and those that a partition has cut off.
func (l *Lab) Churn(ctx context.Context, interval time.Duration, report func(crashed, started *Host, err error)) {
	for tick := time.Tick(interval); ; {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		candidates := slices.DeleteFunc(l.Hosts(), func(h *Host) bool { return h.Index == 0 || l.IsFar(h) })
		if len(candidates) == 0 {
			continue
		}
		victim := candidates[rand.IntN(len(candidates))]
		if l.Crash(victim) != nil {
			continue
		}
		if started, err := l.Add(ctx); ctx.Err() == nil {
			report(victim, started, err)
		}
	}
}

// Tables returns what each host knows of an overlay, in the order of the hosts. That of one that does not answer is empty.
func Tables(hosts []*Host, overlay string) []Table {
	var calls sync.WaitGroup
	tables := make([]Table, len(hosts))
	for i, h := range hosts {
		if !h.IsSilent() {
			calls.Go(func() { tables[i] = ask[Table](h, "Table", overlay) })
		}
	}
	calls.Wait()
	return tables
}

// Lookup has the host find a key's holders.
func (h *Host) Lookup(ctx context.Context, overlay, key string) (Answer, error) {
	if h.IsSilent() {
		return Answer{}, errSilent(h)
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout+askTimeout)
	defer cancel()
	return call[Answer](ctx, h, "Lookup", Question{overlay, key})
}

// Close ends every host.
func (l *Lab) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	hosts := l.Hosts()
	for _, h := range hosts {
		h.kill()
	}
	for _, h := range hosts {
		<-h.ended
	}
}
