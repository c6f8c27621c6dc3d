// Package sim runs Ringway's core and overlays as discrete events for networks too
// large for real hosts. The same seed gives the same run, on any number of cores.
//
// Frames take half the model's round trip, and at least half a millisecond. Left
// out are dials, bandwidth, processing time and signatures; package testnet has those.
package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/internal/ringcheck"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// epoch is when every simulation starts.
var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Config describes a network. The zero Config is PON on the geographic model.
type Config struct {
	Overlay overlay.Overlay
	Latency latency.Model
	Seed    uint64
	// Holders is the number of holders of a key, and of ring neighbours on each
	// side: 9 by default. With 1, the overlay stands bare as in its paper.
	Holders int
	// CountBytes fills in [Traffic.Bytes], at some cost in speed.
	CountBytes bool
}

// Traffic is what all peers have sent so far.
type Traffic struct {
	Frames, Bytes, Pings int64
	// Forwarded counts the hops of routed requests, and Fallbacks those among
	// them that went by ring order because the overlay had no link.
	Forwarded, Fallbacks int64
}

func (t *Traffic) add(c core.Counters) {
	t.Forwarded += int64(c.Forwarded)
	t.Fallbacks += int64(c.Fallbacks)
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
}

// New returns an empty network. Close it to free its peers' tasks.
func New(config Config) *Network {
	if config.Overlay == nil {
		config.Overlay = pon.New()
	}
	if config.Latency == nil {
		config.Latency = latency.Geographic(config.Seed)
	}
	config.Holders = cmp.Or(config.Holders, core.DefaultHolders)
	net := &Network{config: config, rand: rand.New(rand.NewPCG(config.Seed, 0)), byID: make(map[peer.ID]*host)}
	for range min(runtime.GOMAXPROCS(0), maxShards) {
		net.shards = append(net.shards, new(shard))
	}
	return net
}

// Join starts a peer with the given bootstrap peers, and returns its number.
func (net *Network) Join(through ...int) (int, error) {
	seeds := make([]peer.AddrInfo, len(through))
	for i, seed := range through {
		seeds[i].ID = net.peerID(seed)
	}
	h := &host{net: net, index: len(net.hosts), id: net.peerID(len(net.hosts))}
	h.shard = net.shards[h.index%len(net.shards)]
	var err error
	h.node, err = core.New(core.Config{
		ID:         h.id,
		Overlay:    net.config.Overlay,
		Seeds:      seeds,
		Holders:    net.config.Holders,
		Neighbours: net.config.Holders,
		Store:      store.New(store.DefaultCapacity, func(_ string, a, b []byte) int { return bytes.Compare(a, b) }),
		Rand:       rand.New(rand.NewPCG(net.rand.Uint64(), 0)),
	}, h)
	if err != nil {
		return 0, fmt.Errorf("sim: %w", err)
	}
	net.hosts = append(net.hosts, h)
	net.byID[h.id] = h
	h.node.Start()
	return h.index, nil
}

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

// Live returns the numbers of the peers that are running.
func (net *Network) Live() []int {
	var live []int
	for _, h := range net.hosts {
		if h.node != nil {
			live = append(live, h.index)
		}
	}
	return live
}

// Leave lets a peer say goodbye and hand over its records, and waits for that.
func (net *Network) Leave(i int) {
	if h := net.hosts[i]; h.node != nil {
		var left atomic.Bool
		h.node.Leave(func() { left.Store(true) })
		net.runUntil(core.LeaveTimeout, &left)
		h.stop()
	}
}

// Crash silences a peer for good.
func (net *Network) Crash(i int) {
	if h := net.hosts[i]; h.node != nil {
		h.timeOutConnections()
		h.stop()
	}
}

// Partition cuts the given peers off from all others, until [Network.Heal].
func (net *Network) Partition(side ...int) {
	net.sides++
	for _, i := range side {
		net.hosts[i].side = net.sides
	}
	for _, i := range net.Live() {
		net.hosts[i].timeOutConnections()
	}
}

// Heal ends all partitions.
func (net *Network) Heal() {
	for _, h := range net.hosts {
		h.side = 0
	}
}

// Run lets time pass.
func (net *Network) Run(d time.Duration) { net.runUntil(d, new(atomic.Bool)) }

// Cost runs an action, such as a join, and lets time pass. It returns how many
// frames and pings stemmed from the action, leaving out everyone's other upkeep.
func (net *Network) Cost(action func(), wait time.Duration) (cost int) {
	for _, s := range net.shards {
		s.tracing, s.traced = true, 0
	}
	action()
	for _, s := range net.shards {
		s.tracing = false
	}
	net.Run(wait)
	for _, s := range net.shards {
		cost += s.traced
		for e := range s.events.all() {
			e.traced = false
		}
		for _, item := range s.outbox {
			item.value.traced = false
		}
	}
	return cost
}

// Traffic returns the totals so far.
func (net *Network) Traffic() (total Traffic) {
	for _, s := range net.shards {
		total.Frames += s.traffic.Frames
		total.Bytes += s.traffic.Bytes
		total.Pings += s.traffic.Pings
		total.Forwarded += s.traffic.Forwarded
		total.Fallbacks += s.traffic.Fallbacks
	}
	for _, i := range net.Live() {
		total.add(net.hosts[i].node.Counters())
	}
	return total
}

// Self describes a peer as its links see it; it is zero if the peer has gone.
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
	if node := net.hosts[i].node; node != nil {
		return node.Store.Count(node.Self().Owns), node.Store.Len()
	}
	return 0, 0
}

// CheckRing returns nil if every live peer's neighbours and arcs are those of
// the sorted list of live peers.
func (net *Network) CheckRing() error {
	var members []ringcheck.Member
	for _, i := range net.Live() {
		status := net.hosts[i].node.Status()
		members = append(members, ringcheck.Member{Self: status.Self, Links: status.Links})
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
	}
}
