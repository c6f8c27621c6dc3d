package core

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Config is what a node is made of.
type Config struct {
	ID      peer.ID
	Overlay overlay.Overlay
	// Seeds are the peers to join through. Without any, the node founds a ring.
	Seeds []peer.AddrInfo
	// Whereabouts are what the node's last run stored, if anything.
	Whereabouts *pb.Whereabouts
	// Durable is set if the Env stores them.
	Durable bool
	// Paths is how many ways each of the application's requests takes at once.
	Paths int
	// AuthorRate bounds the records and messages that one author has this node
	// take in each second. Zero means no bound.
	AuthorRate int
	// Bare leaves out what only speeds providers: proximity measurements, and hedged hops.
	Bare bool
	// Holders is the number of peers that keep each record.
	Holders int
	// Neighbours is the number of ring neighbours on each side; at least Holders.
	Neighbours int
	Store      *store.Store
	Rand       *rand.Rand
	// Coroutines may be nil, or shared by the nodes of one thread.
	Coroutines *task.Pool
}

// A Node is one peer's protocol state. It is not safe for concurrent use.
type Node struct {
	Config
	// Codec never changes, so any goroutine may use it.
	Codec
	env   Env
	table overlay.Table
	tasks task.Group

	self overlay.Link
	// selfWire is self as a path names it, kept since every reply needs it.
	selfWire *pb.Peer
	// intro is the part of a Hello that is the same for every peer.
	intro *pb.Hello
	run   uint32
	// leaving is set once the node has said goodbye to its place, and quitting
	// if it is not to take another.
	leaving, quitting bool

	calls      callTable
	links      linkTable
	ring       ringState
	joining    joinState
	upkeep     upkeepState
	repair     repairState
	stock      stock
	seam       seamState
	role       roleState
	detours    detours
	proximity  proximityState
	census     census
	watchers   watchers
	authors    authorRates
	copies     copies
	memory     memoryState
	deliveries deliveryLog
	jobs       int
	counters   Counters
	// usualRequest follows how long the node's own requests take.
	usualRequest time.Duration
}

// Counters tell how much a node has done since it started.
type Counters struct {
	// Forwarded counts the hops that it sent, and Fallbacks those among them
	// for which the overlay had no link.
	Forwarded, Fallbacks uint64
	// Served counts the routed requests that ended here.
	Served uint64
}

// New returns a node that does nothing until [Node.Start].
func New(cfg Config, env Env) (*Node, error) {
	if cfg.Holders < 1 || cfg.Neighbours < cfg.Holders || cfg.Neighbours > MaxNeighbours {
		return nil, fmt.Errorf("%d holders with %d neighbours a side: keep 1 ≤ holders ≤ neighbours ≤ %d",
			cfg.Holders, cfg.Neighbours, MaxNeighbours)
	}
	n := &Node{Config: cfg, env: env, run: cfg.Rand.Uint32(), tasks: task.Group{Pool: cfg.Coroutines}}
	n.self.ID = cfg.ID
	n.sitAt("")
	n.calls = callTable{last: cfg.Rand.Uint32(), pending: make(map[uint32]*call)}
	n.links.byID = make(map[peer.ID]*link)
	n.ring.invited = make(map[overlay.Position]*invitation)
	n.upkeep.heartbeat.job = n.heartbeat
	n.upkeep.announcement.job = func() { n.announce(newDescription) }
	n.upkeep.bulletin.job = func() { n.announce(newStock) }
	n.upkeep.chores.job = n.chores
	n.upkeep.selfCheck.alarm.job = n.checkSelf
	n.repair.alarm.job = n.startRepair
	n.seam.alarm.job = n.maintainOverlay
	n.memory.alarm.job = n.remember
	n.seam.linking = make(map[peer.ID]int)

	var err error
	if n.table, err = cfg.Overlay.NewTable(overlayNode{n}); err != nil {
		return nil, fmt.Errorf("overlay %s: %w", cfg.Overlay.Name(), err)
	}
	n.seam.roles = rolesOf(n.table)
	n.placed = n.seam.placer != nil
	if err := n.setUpProximity(); err != nil {
		return nil, err
	}
	n.recall()
	return n, nil
}

// Start joins the ring, or founds one.
func (n *Node) Start() {
	n.upkeep.chores.set(n.env, n.jitter(choresInterval))
	n.role.started = true
	n.takeUpRole(n.memory.recalled)
}

// Stop ends the node without a word. The driver must not call it again.
func (n *Node) Stop() {
	n.tasks.Stop()
	u := &n.upkeep
	for _, a := range []*alarm{
		&u.heartbeat, &u.announcement, &u.bulletin, &u.chores, &u.selfCheck.alarm,
		&n.repair.alarm, &n.seam.alarm, &n.proximity.alarm, &n.memory.alarm,
	} {
		a.clear()
	}
}

// SetAddrs sets the addresses that the node gives out.
func (n *Node) SetAddrs(addrs []ma.Multiaddr) {
	n.self.Addrs = addrs
	n.selfChanged(newDescription)
}

func (n *Node) selfChanged(urgency news) {
	n.selfWire = encodePeer(n.self.Peer)
	n.spread(urgency)
}

// Self describes the node as its links see it.
func (n *Node) Self() overlay.Link { return n.self }

// Counters returns the totals so far.
func (n *Node) Counters() Counters { return n.counters }

// Status is a snapshot of a node.
type Status struct {
	Phase Phase
	// Problem says why the node has no ring to work with, if so.
	Problem error
	Self    overlay.Link
	Client  bool
	// Links are in clockwise order.
	Links   []overlay.Link
	Records int
	// Repairing is set while a greeting, a move or a repair is under way or due.
	Repairing bool
	Counters
}

// Status returns a snapshot of the node.
func (n *Node) Status() Status {
	s := Status{
		Phase:     n.joining.phase,
		Problem:   n.problem(),
		Self:      n.self,
		Client:    n.role.client,
		Links:     make([]overlay.Link, len(n.links.clockwise)),
		Records:   n.Store.Len(),
		Repairing: n.ring.greeting > 0 || n.joining.moving || n.repair.running || n.repair.alarm.timer != nil,
		Counters:  n.counters,
	}
	for i, l := range n.links.clockwise {
		s.Links[i] = l.Link
	}
	return s
}

// beginJob admits one more piece of work for another peer. The caller calls
// endJob when it is over.
func (n *Node) beginJob() error {
	if n.jobs >= maxJobs {
		return errBusy
	}
	n.jobs++
	return nil
}

func (n *Node) endJob() { n.jobs-- }

// jitter keeps nodes that started together from acting together.
func (n *Node) jitter(d time.Duration) time.Duration {
	return d*3/4 + time.Duration(n.Rand.Int64N(int64(d/2)+1))
}

func (n *Node) sleep(t *task.Task, d time.Duration) {
	t.Wait(func(wake func()) { n.env.After(d, wake) })
}

// within runs work, and waits no longer than limit for it. The work goes on.
func (n *Node) within(t *task.Task, limit time.Duration, work func(*task.Task)) {
	t.Wait(func(wake func()) {
		timer := n.env.After(limit, wake)
		n.tasks.Go(func(t *task.Task) {
			work(t)
			timer.Stop()
			wake()
		})
	})
}
