// Package testnet runs a network of real libp2p hosts, each with a Ringway
// router, inside one process. Applications use it in their own tests.
//
// On loopback links everything is real. On simulated links the hosts are real
// and the wires are not: run those inside testing/synctest, where a minute of
// the network's life takes only the time to compute it.
package testnet

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// bootstrapPeers is how many running hosts a new one is told of.
const bootstrapPeers = 2

// Links is what connects the hosts.
type Links int

const (
	// Loopback is TCP and QUIC on 127.0.0.1, for tens of hosts.
	Loopback = Links(fabric.Loopback)
	// LoopbackTCP is Loopback with TCP alone.
	LoopbackTCP = Links(fabric.LoopbackTCP)
	// LoopbackQUIC is Loopback with QUIC alone.
	LoopbackQUIC = Links(fabric.LoopbackQUIC)
	// SimulatedQUIC is real QUIC on simulated wires, for about a hundred hosts.
	SimulatedQUIC = Links(fabric.SimulatedQUIC)
	// InMemory keeps QUIC's round trips and time-outs without its packets, for
	// about a thousand hosts.
	InMemory = Links(fabric.Memory)
)

// Config describes a network.
type Config struct {
	// Hosts is how many to start with.
	Hosts int
	Links Links
	// Latency gives the delays of simulated links, and is the geographic model if nil.
	Latency latency.Model
	// Seed decides the hosts' identities and whom each joins through.
	Seed uint64
	// RouterOptions go to every router. The network adds bootstrap peers itself.
	RouterOptions []routing.Option
	// HostOptions go to every host. They may not set transports, listen
	// addresses or routing.
	HostOptions []libp2p.Option
}

// A Node is one peer of a network.
type Node struct {
	// Index counts from 0 in order of starting. It is the node's number in
	// the latency model.
	Index int
	// Host is routed, so it can dial by peer ID alone.
	Host   host.Host
	Router *routing.Router
}

// AddrInfo returns what another host needs to join through the node.
func (n *Node) AddrInfo() peer.AddrInfo {
	return peer.AddrInfo{ID: n.Host.ID(), Addrs: n.Host.Addrs()}
}

// A Network is a set of nodes. It is safe for concurrent use.
type Network struct {
	config Config
	fabric *fabric.Fabric
	// starting is held while a host is made, to keep the fabric's numbers and
	// ours in step. Unlike a mutex, a channel lets virtual time pass.
	starting chan struct{}
	started  int

	mu   sync.Mutex
	rand *rand.Rand
	live []*Node
}

// New starts the hosts, and returns once they have settled into one ring.
func New(ctx context.Context, config Config) (*Network, error) {
	if config.Hosts < 0 {
		return nil, fmt.Errorf("testnet: %d hosts: ask for none or more", config.Hosts)
	}
	if config.Latency != nil && config.Links != SimulatedQUIC && config.Links != InMemory {
		return nil, errors.New("testnet: loopback links take no latency model: set Links to InMemory or SimulatedQUIC")
	}
	links, err := fabric.New(fabric.Config{Kind: fabric.Kind(config.Links), Latency: config.Latency, Seed: config.Seed})
	if err != nil {
		return nil, fmt.Errorf("testnet: %w", err)
	}
	net := &Network{config: config, fabric: links, starting: make(chan struct{}, 1), rand: rand.New(rand.NewPCG(config.Seed, 0))}
	if err := net.grow(ctx, config.Hosts); err != nil {
		return nil, errors.Join(err, net.Close())
	}
	return net, nil
}

// grow goes in waves, as a real network does, so that no host is swamped.
func (net *Network) grow(ctx context.Context, size int) error {
	for ready := net.Nodes(); len(ready) < size; ready = net.Nodes() {
		for range min(size-len(ready), len(ready)/2+1) {
			if _, err := net.start(ready, nil); err != nil {
				return err
			}
		}
		for _, node := range net.Nodes()[len(ready):] {
			if err := node.Router.WaitReady(ctx); err != nil {
				return fmt.Errorf("testnet: host %d: %w", node.Index, err)
			}
		}
	}
	return net.Settle(ctx)
}

// Add starts one more node, with these options after the network's own. It
// returns at once, with the node still joining, just as routing.New does.
func (net *Network) Add(options ...routing.Option) (*Node, error) {
	servers := slices.DeleteFunc(net.Nodes(), func(node *Node) bool { return node.Router.Status().Client })
	return net.start(servers, options)
}

func (net *Network) start(through []*Node, extra []routing.Option) (*Node, error) {
	net.starting <- struct{}{}
	defer func() { <-net.starting }()

	node := &Node{Index: net.started}
	options := slices.Concat(net.config.RouterOptions, extra, []routing.Option{routing.WithBootstrapPeers(net.pick(through)...)})
	withRouter := libp2p.Routing(func(h host.Host) (libp2prouting.PeerRouting, error) {
		var err error
		node.Router, err = routing.New(h, options...)
		return node.Router, err
	})
	var err error
	if node.Host, err = net.fabric.NewHost(append(slices.Clone(net.config.HostOptions), withRouter)...); err != nil {
		if node.Router != nil {
			err = errors.Join(err, node.Router.Close())
		}
		return nil, fmt.Errorf("testnet: starting host %d: %w", node.Index, err)
	}
	net.started++
	net.mu.Lock()
	defer net.mu.Unlock()
	net.live = append(net.live, node)
	return node, nil
}

func (net *Network) pick(nodes []*Node) (seeds []peer.AddrInfo) {
	net.mu.Lock()
	order := net.rand.Perm(len(nodes))
	net.mu.Unlock()
	for _, i := range order[:min(len(order), bootstrapPeers)] {
		seeds = append(seeds, nodes[i].AddrInfo())
	}
	return seeds
}

// Nodes returns the running nodes, oldest first.
func (net *Network) Nodes() []*Node {
	net.mu.Lock()
	defer net.mu.Unlock()
	return slices.Clone(net.live)
}

func (net *Network) remove(node *Node) {
	net.mu.Lock()
	defer net.mu.Unlock()
	net.live = slices.DeleteFunc(net.live, func(other *Node) bool { return other == node })
}

// Stop lets a node leave in good order, and closes its host.
func (net *Network) Stop(node *Node) error {
	net.remove(node)
	return errors.Join(node.Router.Close(), node.Host.Close())
}

// Crash ends a node without a goodbye. On simulated links it falls silent; on
// loopback its connections break.
func (net *Network) Crash(node *Node) {
	net.remove(node)
	net.fabric.Crash(node.Index)
	// Closing a router fails in no way that a crash would care about.
	_ = node.Router.Close()
}

// Partition cuts these nodes off from all others, until [Network.Heal].
func (net *Network) Partition(side ...*Node) {
	indexes := make([]int, len(side))
	for i, node := range side {
		indexes[i] = node.Index
	}
	net.fabric.Partition(indexes)
}

// Heal ends all partitions.
func (net *Network) Heal() { net.fabric.Heal() }

// Close ends every node.
func (net *Network) Close() error {
	// Hosts go first: there will be nobody left to hand records to.
	errs := []error{net.fabric.Close()}
	for _, node := range net.Nodes() {
		net.remove(node)
		errs = append(errs, node.Router.Close())
	}
	return errors.Join(errs...)
}
