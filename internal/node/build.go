// Package node puts the layers of the Ringway protocol together, and has no logic of
// its own. No layer owns a socket, clock, goroutine or global randomness. A driver
// supplies those as an [Env] and calls a [Node] from one thread, so the simulator
// runs the code that ships and a failure replays from its seed.
package node

import (
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/admission"
	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/messaging"
	"github.com/ringway-p2p/ringway/internal/moves"
	"github.com/ringway-p2p/ringway/internal/nettime"
	"github.com/ringway-p2p/ringway/internal/overlayhost"
	"github.com/ringway-p2p/ringway/internal/providers"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/signposts"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/watch"
	"github.com/ringway-p2p/ringway/internal/witness"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Env is a node's world, of which each layer gets only its part. No method blocks,
// and callbacks run once, on the node's thread.
type Env interface {
	sched.Clock
	membership.Transport
	rpc.Pinger
	storage.Verifier
	diskqueue.Worker
	messaging.Application

	// Wall is the host's clock, which may be wrong and may jump. Now only ever runs
	// on, and stands still while the host is suspended.
	Wall() time.Time
	// SavePeerCache is told what the node stores of its place and peers.
	SavePeerCache(*pb.Whereabouts)
	// PhaseChanged reports the node's progress in joining.
	PhaseChanged(lifecycle.Phase)
}

// Config is what a node is made of.
type Config struct {
	ID      peer.ID
	Overlay overlay.Overlay
	// Seeds are the peers to join through. Without any, the node founds a ring.
	Seeds []peer.AddrInfo
	// SeedsErr and PeersRequired are as in [lifecycle.Config].
	SeedsErr      error
	PeersRequired bool
	LinkPolicy    membership.Policy
	// Durable is set if the node keeps a peer cache, and PeerCache is what its last run
	// stored, if anything.
	Durable   bool
	PeerCache *pb.Whereabouts
	// Paths is how many ways each of the application's requests takes at once.
	Paths int
	// AuthorRate bounds the records and messages that one author has this node
	// take in each second. Zero means no bound.
	AuthorRate int
	// RepairRate is as in [antientropy.Config].
	RepairRate int
	// Bare leaves out what only speeds lookups: proximity measurements, and hedged hops.
	Bare bool
	// Holders is the number of peers that keep each record.
	Holders int
	// Neighbours is the number of ring neighbours on each side; at least Holders.
	Neighbours int
	// HealthChanged follows a change of [Status.Sick], and TimeChanged a leap of
	// [Node.Time]. Both may be nil.
	HealthChanged func(sick error)
	TimeChanged   func()
	// SignAddrs is as in [signposts.PeersConfig]. It may be nil.
	SignAddrs func([]ma.Multiaddr) *pb.Record
	// Host may be nil.
	Host Host
	DB   *recorddb.DB
	Rand *rand.Rand
	// Coroutines may be nil, or shared by the nodes of one thread.
	Coroutines *sched.Pool
}

// New returns a node that does nothing until [Node.Start].
func New(cfg Config, env Env) (n *Node, err error) {
	n = &Node{sched: sched.New(env, cfg.Rand, cfg.Coroutines), healthChanged: cfg.HealthChanged, timeChanged: cfg.TimeChanged}
	n.upkeep = n.sched.NewAlarm(n.runUpkeep)
	if cfg.Host == nil {
		cfg.Host = noHost{}
	}
	n.ring, err = membership.New(membership.Config{
		ID: cfg.ID, Run: cfg.Rand.Uint32(), Holders: cfg.Holders, Neighbours: cfg.Neighbours, Wall: env.Wall, Crowding: cfg.Host.Crowding,
		Policy: cfg.LinkPolicy,
	}, n.sched, env)
	if err != nil {
		return nil, err
	}
	calls := n.ring.Calls()
	n.clock = nettime.New(nettime.Config{Wall: env.Wall, Votes: n.ring.IsClose, Jumped: n.noteJump, Changed: n.noteTimeChange}, n.sched)
	if cfg.Durable {
		n.cache = lifecycle.NewPeerCache(n.sched, n.ring, cfg.PeerCache, func(cache *pb.Whereabouts) {
			env.SavePeerCache(cache)
			n.records.SavePeerCache(cache)
		})
	}
	n.forwarder = forward.New(forward.Config{
		Serve: n.serve, Sick: func() bool { return n.unfit() != nil }, Paths: cfg.Paths, Hedge: !cfg.Bare,
		OwnPage: n.ownPage, SizeOf: n.sizeOf, Bulky: func() bool { return cfg.DB.Size() > lifecycle.MaxPrefetch },
		EstimateSize: func() int { return n.host.EstimateSize() },
	}, n.sched, calls, n.ring)
	n.rates = storage.NewAuthorRates(env, cfg.AuthorRate)
	n.records = storage.New(storage.Config{
		DB: cfg.DB, Worker: env, Verifier: env, Rates: n.rates,
		TimeDisputed: func() bool { return n.clock.Disputed() && !n.ring.Alone() },
	}, n.clock)
	n.replica = antientropy.New(antientropy.Config{Ring: n.ring, Records: n.records, Locate: n.forwarder.Locate, Rate: cfg.RepairRate}, n.sched, calls)
	n.member = lifecycle.New(lifecycle.Config{
		Bootstrap: cfg.Seeds, BootstrapErr: cfg.SeedsErr, PeersRequired: cfg.PeersRequired, Records: n.replica, Cache: n.cache,
	}, n.sched, n.ring)
	n.coordinator = quorum.New(quorum.Config{
		Ring: n.ring, Records: n.records, Replica: n.replica, CutOff: n.member.CutOff, TimeDisputed: n.clock.Disputed,
	}, n.sched, calls)
	n.asker = witness.New(witness.Config{
		Forwarder: n.forwarder, Member: n.member, Ring: n.ring, Pooled: cfg.Paths > 1,
		Verifier: env, Rank: cfg.DB.Ranking(), Now: n.clock.Now,
	}, n.sched)
	n.watches = watch.New(n.sched, n.records, n.coordinator)
	n.inbox = messaging.New(messaging.Config{Application: env, Verifier: env, Rates: n.rates}, n.clock)
	n.host, err = overlayhost.New(overlayhost.Config{
		Overlay: cfg.Overlay, Member: n.member, Records: n.records, Pinger: env, Request: n.forwarder.Upkeep, Measure: !cfg.Bare,
		CatchingUp: n.replica.CatchingUp,
	}, n.sched, n.ring)
	if err != nil {
		return nil, err
	}
	n.forwarder.UseTable(n.host.Table())
	n.own = signposts.NewOwn(n.clock, n.host.Table())
	n.peers = signposts.NewPeers(signposts.PeersConfig{
		Asker: n.asker, Forwarder: n.forwarder, Verifier: env, Self: n.ring.Self, SignAddrs: cfg.SignAddrs,
	}, n.clock, n.host.Table())
	n.gate = admission.New(n.sched, n.peers)
	n.ranker = providers.NewRanker(providers.Config{
		Ring: n.ring, Records: n.records, Pinger: env, Request: n.forwarder.Upkeep, Proximity: n.host.Proximity, Now: n.clock.Now,
	}, n.sched, calls)
	n.moves = moves.New(moves.Config{Ring: n.ring, Now: n.clock.Now, Named: cfg.Host.AddrRecordChanged}, n.sched, calls)
	n.connect(env, cfg.Host)
	n.member.Recall()
	return n, nil
}

// connect lets news travel from each layer to those that use it.
func (n *Node) connect(env Env, host Host) {
	n.ring.Hooks.Sendable, n.ring.Hooks.LinkChanged, n.ring.Hooks.Unreached = host.Sendable, host.LinkChanged, host.Unreached
	n.ring.Hooks.Handle = n.dispatch
	n.ring.Hooks.Diverged = n.replica.RepairFrom
	n.ring.Hooks.HoldsChanged = n.replica.HoldsChanged
	n.ring.Hooks.SuccessorLost = n.replica.SuccessorLost
	n.ring.Hooks.ClockHeard = n.clock.Note
	n.replica.Hooks = antientropy.Hooks{
		BeginRepair: n.member.BeginRepair, CutOff: n.member.CutOff, Meet: n.member.Meet, Awaiting: n.cache.Await, Pointing: n.cache.Point,
	}
	n.member.Hooks = lifecycle.Hooks{
		Reviewed:     func() { n.watches.Release(n.ring.Self().Holds) },
		Departed:     func() { n.watches.Release(overlay.Arc{}) },
		ChoosePlace:  n.host.ChoosePlace,
		PhaseChanged: env.PhaseChanged,
		Entered: func() {
			n.moves.Resume()
			n.peers.Publish()
			n.replica.RepairNow()
			n.host.MaintainNow()
			n.host.MeasureNow()
		},
		Resumed:       n.scheduleUpkeep,
		Reunited:      n.moves.Resume,
		Listed:        host.Listed,
		NeedsGateways: n.host.MaintainNow,
		GatewayOpened: n.host.MeasureNow,
	}
	n.records.Hooks = storage.Hooks{
		// A record is no use after a crash without the way back to the ring.
		Taking: n.cache.Flush,
		Saving: n.replica.NoteAdded,
		Saved: func(added []*store.Entry) {
			n.watches.Notice(added)
			n.coordinator.Notice(added)
		},
		Moved:         n.moves.Replaced,
		HealthChanged: n.reviewHealth,
	}
}
