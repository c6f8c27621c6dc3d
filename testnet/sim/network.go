// Package sim runs Ringway's core and overlays as discrete events for networks too
// large for real hosts. The same seed gives the same run, on any number of cores.
//
// Frames take half the model's round trip, at least half a millisecond, and whatever their
// sender's line adds. Left out are dials, the transport's congestion control, processing
// time and signatures; package testnet has those.
package sim

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/ringcheck"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// Config describes a network. The zero Config is PON on the geographic model.
type Config struct {
	Overlay overlay.Overlay
	Latency latency.Model
	Seed    uint64
	// Holders is the number of holders of a key, and of ring neighbours on each
	// side: 9 by default. With 1, the overlay stands bare as in its paper.
	Holders int
	// Durable has peers note their place and links for [Network.Restart].
	Durable bool
	// Paths is as in routing.WithPaths.
	Paths int
	// CountBytes fills in [Traffic.Bytes], at some cost in speed. Each peer then
	// gives out a TCP and a QUIC address.
	CountBytes bool
	// Line is every peer's, unless its [Setup] has another.
	Line fault.Line
	// Cores bounds those that a large network uses, for a caller that runs several at once. Zero means all.
	Cores int
}

// A Network is a set of simulated peers, numbered from 0 in order of joining.
// Its methods panic on a number that it has not given out. Time passes only
// inside them.
type Network struct {
	config Config
	rand   *rand.Rand
	now    time.Duration
	shards []*shard
	hosts  []*host
	byID   map[peer.ID]*host
	sides  int
	faults Faults
	// diskLatency and diskCache are those of every disk, if not zero. A small cache has few records reach every part of the store.
	diskLatency time.Duration
	diskCache   int64
	// tap, if set, sees each frame that is sent, and to is nil if no such peer has joined.
	tap func(from, to *host, frame *pb.Frame)
}

// New returns an empty network. Close it to free its peers' tasks.
func New(config Config) *Network {
	if config.Overlay == nil {
		config.Overlay = pon.New()
	}
	if config.Latency == nil {
		config.Latency = latency.Geographic(config.Seed)
	}
	config.Holders = cmp.Or(config.Holders, membership.DefaultHolders)
	net := &Network{config: config, rand: rand.New(rand.NewPCG(config.Seed, 0)), byID: make(map[peer.ID]*host)}
	for range max(min(cmp.Or(config.Cores, maxShards), runtime.GOMAXPROCS(0), maxShards), 1) {
		net.shards = append(net.shards, &shard{coroutines: sched.Pool{Size: idleCoroutines}})
	}
	return net
}

// Join starts a peer with the given bootstrap peers, and returns its number.
func (net *Network) Join(through ...int) (int, error) { return net.JoinWith(Setup{}, through...) }

// JoinWith is [Network.Join] for a peer that is set up differently.
func (net *Network) JoinWith(setup Setup, through ...int) (int, error) {
	if setup.StoreLimit < 0 {
		return 0, fmt.Errorf("sim: a store limit of %d is negative: give bytes, or 0 for the default", setup.StoreLimit)
	}
	if paths := net.config.Paths; paths < 0 || paths > forward.MaxPaths {
		return 0, fmt.Errorf("sim: %d paths are out of range: give 1 to %d", paths, forward.MaxPaths)
	}
	seeds := make([]peer.AddrInfo, len(through))
	for i, seed := range through {
		seeds[i].ID = net.peerID(seed)
	}
	h := &host{net: net, index: len(net.hosts), id: net.peerID(len(net.hosts)), setup: setup, seeds: seeds}
	h.shard = net.shards[h.index%len(net.shards)]
	h.offset, h.line.Line = setup.ClockOffset, cmp.Or(setup.Line, net.config.Line)
	if err := h.line.Validate(); err != nil {
		return 0, fmt.Errorf("sim: %w", err)
	}
	if err := h.start(); err != nil {
		return 0, err
	}
	net.hosts = append(net.hosts, h)
	net.byID[h.id] = h
	return h.index, nil
}

func (h *host) start() (err error) {
	if err := h.openRecords(); err != nil {
		return fmt.Errorf("sim: %w", err)
	}
	config := h.net.config
	h.phase = lifecycle.Joining
	h.rand = rand.New(rand.NewPCG(h.net.rand.Uint64(), 0))
	h.node, err = node.New(node.Config{
		ID:         h.id,
		Overlay:    config.Overlay,
		Seeds:      h.seeds,
		PeerCache:  h.records.PeerCache(),
		Durable:    config.Durable && !h.setup.NoDisk,
		Paths:      config.Paths,
		Bare:       config.Holders == 1,
		Holders:    config.Holders,
		Neighbours: config.Holders,
		SignAddrs:  func([]ma.Multiaddr) *pb.Record { return h.net.record(h.index, pb.Record_ADDRESS, string(h.id), nil) },
		DB:         h.records,
		Rand:       h.rand,
		Coroutines: &h.shard.coroutines,
	}, h)
	if err != nil {
		return fmt.Errorf("sim: %w", err)
	}
	if config.CountBytes {
		h.node.SetAddrs(typicalAddrs)
	}
	if h.setup.Client {
		h.node.SetClient(true)
	}
	h.node.Start()
	return nil
}

// typicalAddrs are from a range that is kept for documentation.
var typicalAddrs = []ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/4001"), ma.StringCast("/ip4/192.0.2.1/udp/4001/quic-v1")}

// peerID is as long as an Ed25519 peer's, so that frames have their true size.
func (net *Network) peerID(index int) peer.ID {
	const identityHash, length = 0, 36
	id := make([]byte, 2+length)
	id[0], id[1] = identityHash, length
	binary.BigEndian.PutUint64(id[2:], net.config.Seed)
	binary.BigEndian.PutUint64(id[len(id)-8:], uint64(index))
	return peer.ID(id)
}

// Grow joins peers until size of them have been started, each through a random
// live one. The network grows by a quarter every few seconds.
func (net *Network) Grow(size int) error {
	const wave, batches = 3 * time.Second, 300
	for len(net.hosts) < size {
		live := net.Live()
		count := min(size-len(net.hosts), len(live)/4+1)
		for i := range count {
			var through []int
			if len(live) > 0 {
				through = []int{live[net.rand.IntN(len(live))]}
			}
			if _, err := net.Join(through...); err != nil {
				return err
			}
			// A large wave comes in batches, which the cores can share.
			if batch := count/batches + 1; (i+1)%batch == 0 {
				net.Run(wave * time.Duration(batch) / time.Duration(count))
			}
		}
	}
	return nil
}

// Live returns the numbers of the peers that are running or suspended.
func (net *Network) Live() []int {
	var live []int
	for _, h := range net.hosts {
		if h.node != nil {
			live = append(live, h.index)
		}
	}
	return live
}

// Run lets time pass.
func (net *Network) Run(d time.Duration) { net.runUntil(d, new(atomic.Bool)) }

// Elapsed returns the time since the network began.
func (net *Network) Elapsed() time.Duration { return net.now }

// Settle lets time pass until the ring is sorted and no peer has moved for a while,
// or else returns what is still wrong at the limit.
func (net *Network) Settle(still, limit time.Duration) (err error) {
	if still <= 0 || limit <= 0 {
		return fmt.Errorf("sim: Settle cannot wait for %v within %v: give two positive times", still, limit)
	}
	for end := net.now + limit; net.now < end; {
		before := net.positions()
		net.Run(still)
		if err = net.CheckRing(); err == nil && !slices.Equal(before, net.positions()) {
			err = errors.New("peers are still moving")
		}
		if err == nil {
			break
		}
	}
	return err
}

func (net *Network) positions() (all []overlay.Position) {
	for _, i := range net.Live() {
		all = append(all, net.Self(i).Position)
	}
	return all
}

// Self is as in [overlay.Node]; it is zero if the peer has gone.
func (net *Network) Self(i int) overlay.Link {
	if node := net.hosts[i].node; node != nil {
		return node.Self()
	}
	return overlay.Link{}
}

// Links returns a peer's links, clockwise from it; none if it has gone.
func (net *Network) Links(i int) []overlay.Link {
	if node := net.hosts[i].node; node != nil {
		return node.Status().Links
	}
	return nil
}

// Number returns the number of the peer with an ID, or -1.
func (net *Network) Number(id peer.ID) int {
	if h := net.byID[id]; h != nil {
		return h.index
	}
	return -1
}

// Load counts the records that a peer owns, and all that it holds.
func (net *Network) Load(i int) (owned, held int) {
	if h := net.hosts[i]; h.node != nil {
		return h.records.Count(h.node.Self().Owns), h.records.Len()
	}
	return 0, 0
}

// CheckRing returns nil if every live server's neighbours and arcs are those of
// the sorted list of live servers. Those that are suspended count as gone.
func (net *Network) CheckRing() error {
	var members []ringcheck.Member
	for _, h := range net.hosts {
		if !h.awake() {
			continue
		}
		if status := h.node.Status(); !status.Client {
			members = append(members, ringcheck.Member{Self: status.Self, Links: status.Links})
		}
	}
	return ringcheck.Check(members, net.config.Holders, net.config.Holders)
}

// Close stops every peer.
func (net *Network) Close() {
	for _, h := range net.hosts {
		h.stop()
	}
	for _, s := range net.shards {
		s.events, s.outbox = queue{}, nil
		s.coroutines.Close()
	}
}
