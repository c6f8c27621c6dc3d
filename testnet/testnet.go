// Package testnet runs a network of real libp2p hosts, each with a Ringway
// router, inside one process. Applications use it in their own tests.
//
// On loopback links everything is real. On simulated links the hosts are real
// and the wires are not: run those inside testing/synctest, where a minute of
// the network's life takes only the time to compute it.
//
// Each host can have options, a clock, a disk and a line of its own, and can be made to lie.
// Package fault names the lies, and the states of a disk. With [Config.Internet], each
// host also has a [Site]: in the cloud, behind a NAT or a firewall, or on a LAN.
//
// # Lines
//
// Downlinks have no bound, and loopback links take no line. A narrow uplink and a lost packet mean
// this:
//
//   - On InMemory, writers take turns of 1,200 bytes, with no headers and no queue. A lost packet is
//     sent again after a round trip, while its stream waits.
//   - On SimulatedQUIC, packets and their headers wait in a home router's queue: first in, first out,
//     for 300 ms of traffic and at least 48 KB, and dropping the rest. Loss is left to real QUIC.
//   - SimulatedTCP has the same queue, behind a send buffer of 256 KiB for each connection. It has
//     Reno's congestion window and selective acknowledgements, but no receive window, pacing or tail
//     loss probe.
//
// # The staged internet
//
// It differs from the real one in these ways:
//
//   - Every host offers AutoNAT's service until it is found private. libp2p does that only with
//     EnableNATService.
//   - There is only QUIC over IPv4, and no port mapping. Hosts on the LAN have the latency model's
//     delays too.
//   - On InMemory a move ends every connection by silence, and a hole punch may leave two. Real QUIC
//     carries those that the host dialled over to the new address, while libp2p goes on naming the old
//     one.
//   - Close takes 15 seconds of virtual time, for AutoNAT's last dial-backs to end.
//
// As on the internet, an AutoNAT v2 server dials back over UDP only after 100 dials of its own. In a
// small network, give the servers libp2p.UDPBlackHoleSuccessCounter(nil).
package testnet

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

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
	// SimulatedTCP is real Noise and yamux on simulated TCP, for about a hundred hosts.
	// It does not work with Config.Internet.
	SimulatedTCP = Links(fabric.SimulatedTCP)
)

// Config describes a network.
type Config struct {
	// Hosts is how many to start with.
	Hosts int
	Links Links
	// Latency gives the delays of simulated links, and is the geographic model if nil.
	Latency latency.Model
	// Line is every host's uplink and packet loss, on simulated links.
	Line fault.Line
	// Seed decides the hosts' identities, whom each joins through, and the lines' losses.
	Seed uint64
	// Internet has hosts on simulated links run libp2p's address discovery, AutoNAT
	// and its service, relay transport, resource manager and connection manager, all
	// with their defaults. Without it every host is public, knows so, and has no limits.
	Internet bool
	// RouterOptions go to every router. The network adds bootstrap peers itself.
	RouterOptions []routing.Option
	// HostOptions go to every host. They may not set transports, listen
	// addresses or routing.
	HostOptions []libp2p.Option
	// Setup, unless nil, says how each of the first hosts differs from the others.
	Setup func(index int) Setup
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
	kind := fabric.Kind(config.Links)
	if config.Latency != nil && !kind.Simulated() {
		return nil, errors.New("testnet: loopback links take no latency model: set Links to InMemory, SimulatedQUIC or SimulatedTCP")
	}
	if err := kind.CheckLine(config.Line); err != nil {
		return nil, fmt.Errorf("testnet: Config.Line: %w", err)
	}
	links, err := fabric.New(fabric.Config{Kind: kind, Latency: config.Latency, Seed: config.Seed, Internet: config.Internet})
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
			var setup Setup
			if net.config.Setup != nil {
				setup = net.config.Setup(net.started)
			}
			if _, err := net.add(setup, ready); err != nil {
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

// Nodes returns the running nodes, in the order of their indexes. Those that are
// suspended are not among them.
func (net *Network) Nodes() []*Node {
	return slices.DeleteFunc(net.all(), func(node *Node) bool { return node.rig.Suspended() })
}

func (net *Network) all() []*Node {
	net.mu.Lock()
	defer net.mu.Unlock()
	return slices.Clone(net.live)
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
	for _, node := range net.all() {
		net.remove(node)
		errs = append(errs, node.powerOff())
	}
	return errors.Join(errs...)
}
