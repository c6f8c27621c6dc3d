package testnet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/disk"
	"github.com/ringway-p2p/ringway/testnet/internal/rig"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// bootstrapPeers is how many running hosts a new one is told of.
const bootstrapPeers = 2

// Add starts one more node, with these options after the network's own. It
// returns at once, with the node still joining, just as routing.New does.
func (net *Network) Add(options ...routing.Option) (*Node, error) {
	return net.AddWith(Setup{RouterOptions: options})
}

// AddWith is [Network.Add] for a host that differs in more than its router's options.
func (net *Network) AddWith(setup Setup) (*Node, error) {
	return net.add(setup, slices.DeleteFunc(net.Nodes(), func(node *Node) bool { return node.Router.Status().Client }))
}

// AddTogether starts hosts on simulated links at one moment, as from one configuration
// file: each has all of them as bootstrap peers, besides those of its own setup. After an
// error it returns those that had started.
func (net *Network) AddTogether(setups ...Setup) ([]*Node, error) {
	net.starting <- struct{}{}
	defer func() { <-net.starting }()

	group := make([]peer.AddrInfo, len(setups))
	for i, setup := range setups {
		var err error
		if group[i], err = net.fabric.Foresee(net.started+i, wan.Site(setup.Site)); err != nil {
			return nil, fmt.Errorf("testnet: AddTogether: %w", err)
		}
	}
	var nodes []*Node
	for i, setup := range setups {
		setup.RouterOptions = append(slices.Clip(setup.RouterOptions), routing.WithBootstrapPeers(group...))
		node, err := net.start(setup)
		if err != nil {
			return nodes, err
		}
		if nodes = append(nodes, node); node.Host.ID() != group[i].ID {
			return nodes, fmt.Errorf("testnet: host %d has an identity that the others could not know: drop the Identity option, or use AddWith", node.Index)
		}
	}
	return nodes, nil
}

func (net *Network) add(setup Setup, servers []*Node) (*Node, error) {
	net.starting <- struct{}{}
	defer func() { <-net.starting }()
	if len(setup.Bootstrap) == 0 {
		setup.Bootstrap = net.draw(slices.DeleteFunc(slices.Clone(servers), func(server *Node) bool {
			return !wan.Site(setup.Site).Reaches(wan.Site(server.machine.site))
		}))
	}
	return net.start(setup)
}

// start needs net.starting.
func (net *Network) start(setup Setup) (*Node, error) {
	if slices.Contains(setup.Bootstrap, nil) {
		return nil, errors.New("testnet: Setup.Bootstrap has a nil node")
	}
	relaying, err := net.relayOptions(setup)
	if err != nil {
		return nil, err
	}
	if err := net.setLine(net.started, cmp.Or(setup.Line, net.config.Line)); err != nil {
		return nil, err
	}
	m := &machine{
		index:         net.started,
		site:          setup.Site,
		fabric:        net.fabric,
		routerOptions: slices.Concat(net.config.RouterOptions, setup.RouterOptions),
		hostOptions:   slices.Concat(relaying, net.config.HostOptions, setup.HostOptions),
	}
	for _, seed := range setup.Bootstrap {
		m.routerOptions = append(m.routerOptions, routing.WithBootstrapPeers(seed.AddrInfo()))
	}
	if m.clock.Shift(setup.ClockOffset); setup.Disk {
		m.disk = disk.New()
	}
	node, err := net.boot(m, func(options ...libp2p.Option) (host.Host, error) {
		return net.fabric.NewHostAt(wan.Site(m.site), options...)
	})
	if err == nil {
		net.started++
	}
	return node, err
}

func (net *Network) draw(servers []*Node) (seeds []*Node) {
	net.mu.Lock()
	defer net.mu.Unlock()
	for _, i := range net.rand.Perm(len(servers))[:min(len(servers), bootstrapPeers)] {
		seeds = append(seeds, servers[i])
	}
	return seeds
}

// Restart starts a node again after [Network.Stop] or [Network.Crash], and returns its
// new run, which is still joining. That has the same identity, options, bootstrap
// peers, clock, disk and line, the same addresses unless it has moved, and tells no lie.
func (net *Network) Restart(node *Node) (*Node, error) {
	net.starting <- struct{}{}
	defer func() { <-net.starting }()

	m := node.machine
	switch {
	case net.isOn(m):
		return nil, fmt.Errorf("testnet: host %d is running: stop or crash it before Restart", m.index)
	case m.disk != nil && m.disk.State() == fault.DiskHung:
		return nil, fmt.Errorf("testnet: host %d would never start, since its disk hangs: call SetDisk or ReplaceDisk first", m.index)
	}
	return net.boot(m, func(options ...libp2p.Option) (host.Host, error) { return net.fabric.Restart(m.index, options...) })
}

func (net *Network) boot(m *machine, newHost func(...libp2p.Option) (host.Host, error)) (*Node, error) {
	node, options := &Node{Index: m.index, machine: m}, slices.Clone(m.routerOptions)
	if m.disk != nil {
		options = append(options, routing.WithDatastore(m.disk.Mount()))
	}
	withRouter := libp2p.Routing(func(h host.Host) (_ libp2prouting.PeerRouting, err error) {
		node.rig = rig.Wrap(h, &m.clock)
		node.Router, err = routing.New(node.rig, options...)
		return node.Router, err
	})
	var err error
	if node.Host, err = newHost(append(slices.Clone(m.hostOptions), withRouter)...); err != nil {
		if node.Router != nil {
			err = errors.Join(err, node.Router.Close())
		}
		return nil, fmt.Errorf("testnet: starting host %d: %w", m.index, err)
	}
	net.mu.Lock()
	defer net.mu.Unlock()
	net.live = append(net.live, node)
	slices.SortFunc(net.live, func(a, b *Node) int { return a.Index - b.Index })
	return node, nil
}

func (net *Network) isOn(m *machine) bool {
	return slices.ContainsFunc(net.all(), func(node *Node) bool { return node.machine == m })
}

// remove reports whether the node was running. If not, its machine may be another run's.
func (net *Network) remove(node *Node) bool {
	net.mu.Lock()
	defer net.mu.Unlock()
	i := slices.Index(net.live, node)
	if i >= 0 {
		net.live = slices.Delete(net.live, i, i+1)
	}
	return i >= 0
}

// Stop lets a node leave in good order, and closes its host.
func (net *Network) Stop(node *Node) error {
	if net.Resume(node); !net.remove(node) {
		return nil
	}
	err := errors.Join(node.Router.Close(), node.Host.Close())
	if d := node.machine.disk; d != nil {
		d.Unmount()
	}
	return err
}

// Crash ends a node without a goodbye, as a power cut does: its disk loses what was
// not synced. On simulated links it falls silent; on loopback its connections break.
func (net *Network) Crash(node *Node) {
	if net.remove(node) {
		net.fabric.Crash(node.Index)
		// Closing a router fails in no way that a crash would care about.
		_ = node.powerOff()
	}
}
