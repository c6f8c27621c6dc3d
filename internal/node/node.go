package node

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/admission"
	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/messaging"
	"github.com/ringway-p2p/ringway/internal/moves"
	"github.com/ringway-p2p/ringway/internal/nettime"
	"github.com/ringway-p2p/ringway/internal/overlayhost"
	"github.com/ringway-p2p/ringway/internal/providers"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/signposts"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/watch"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/internal/witness"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Node is one peer's protocol state. It is not safe for concurrent use.
type Node struct {
	sched       *sched.Scheduler
	clock       *nettime.Clock
	ring        *membership.Ring
	member      *lifecycle.Member
	cache       *lifecycle.PeerCache
	forwarder   *forward.Forwarder
	rates       *storage.AuthorRates
	records     *storage.Storage
	replica     *antientropy.Replica
	coordinator *quorum.Coordinator
	asker       *witness.Asker
	gate        *admission.Gate
	ranker      *providers.Ranker
	own         *signposts.Own
	peers       *signposts.Peers
	moves       *moves.Log
	watches     *watch.Server
	inbox       *messaging.Inbox
	host        *overlayhost.Host

	upkeep sched.Alarm
	rounds int
	// sick and wasUnfit are as last reported.
	sick          error
	wasUnfit      bool
	healthChanged func(error)
	timeChanged   func()
}

// Start joins the ring, or founds one.
func (n *Node) Start() {
	n.scheduleUpkeep()
	n.member.Start()
}

// Leave is [lifecycle.Member.Leave].
func (n *Node) Leave(done func(error)) { n.member.Leave(done) }

// Drain is [lifecycle.Member.Drain].
func (n *Node) Drain(done func(error)) (cancel func()) { return n.member.Drain(done) }

// Hurry is [lifecycle.Member.Hurry].
func (n *Node) Hurry() { n.member.Hurry() }

// Time is the network's time, by which records are dated. Any goroutine may call it.
func (n *Node) Time() time.Time { return n.clock.Now() }

// AwaitTime is [nettime.Clock.Await].
func (n *Node) AwaitTime(done func()) { n.clock.Await(done) }

// Stop ends the node without a word. The driver must not call it again.
func (n *Node) Stop() {
	n.sched.Stop()
	n.upkeep.Clear()
	n.clock.Stop()
	n.records.Stop()
	n.ring.Stop()
	n.ring.Calls().Stop()
	n.member.Stop()
	n.replica.Stop()
	n.host.Stop()
	n.moves.Stop()
}

// Request is [Node.RequestWithin] for a caller without a deadline.
func (n *Node) Request(target overlay.Position, body *pb.Request, done func(*pb.Reply, error)) (cancel func()) {
	return n.RequestWithin(target, body, 0, done)
}

// RequestWithin is [admission.Gate.Request].
func (n *Node) RequestWithin(target overlay.Position, body *pb.Request, limit time.Duration, done func(*pb.Reply, error)) (cancel func()) {
	n.clock.Review()
	return n.gate.Request(target, body, limit, n.own.Follow(body.GetWrite(), done))
}

// Receive handles a frame from an authenticated peer.
func (n *Node) Receive(from peer.ID, frame *pb.Frame) { n.ring.Receive(from, frame) }

// Arriving is [membership.Ring.Arriving].
func (n *Node) Arriving(from peer.ID) { n.ring.Arriving(from) }

// Unreachable is [membership.Ring.Unreachable].
func (n *Node) Unreachable(id peer.ID, err error) { n.ring.Unreachable(id, err) }

// Disconnected is [membership.Ring.Disconnected].
func (n *Node) Disconnected(id peer.ID) { n.ring.Disconnected(id) }

// Meet is [lifecycle.Member.Meet].
func (n *Node) Meet(id peer.ID) { n.member.Meet(overlay.Peer{ID: id}) }

// SetBootstrap is [lifecycle.Member.SetBootstrap].
func (n *Node) SetBootstrap(peers []peer.AddrInfo, err error) { n.member.SetBootstrap(peers, err) }

// NeedsBootstrap is [lifecycle.Member.NeedsBootstrap].
func (n *Node) NeedsBootstrap() bool { return n.member.NeedsBootstrap() }

// SetClient is [lifecycle.Member.SetClient].
func (n *Node) SetClient(client bool) { n.member.SetClient(client) }

// BehindNAT is [lifecycle.Member.BehindNAT].
func (n *Node) BehindNAT() { n.member.BehindNAT() }

// MayAsk is [lifecycle.Member.MayAsk].
func (n *Node) MayAsk() bool { return n.member.MayAsk() }

// Stranded is [lifecycle.Member.Stranded].
func (n *Node) Stranded() bool { return n.member.Stranded() }

// SetAddrs sets the addresses that the node gives out.
func (n *Node) SetAddrs(addrs []ma.Multiaddr) { n.ring.SetAddrs(addrs) }

// ReviewAddrs follows a change in what [Host.Sendable] returns.
func (n *Node) ReviewAddrs() { n.ring.ReviewAddrs() }

// Self describes the node as its links see it.
func (n *Node) Self() overlay.Link { return n.ring.Self() }

// Alone is [membership.Ring.Alone].
func (n *Node) Alone() bool { return n.ring.Alone() }

// Codec reads the peers in the node's replies.
func (n *Node) Codec() wire.Codec { return n.ring.Codec }

// Proximity returns the node's proximity label. Any goroutine may call it.
func (n *Node) Proximity() string { return n.host.Proximity() }

// Counters returns the totals so far.
func (n *Node) Counters() forward.Counters { return n.forwarder.Counters() }

// Held reads what the node itself holds in a range.
func (n *Node) Held(slots store.Range, done func([]*store.Entry, error)) {
	var entries []*store.Entry
	n.records.Scan(slots, func(e *store.Entry) bool {
		entries = append(entries, e)
		return true
	}, func(err error) { done(entries, err) })
}

// Status is a snapshot of a node.
type Status struct {
	Phase lifecycle.Phase
	// Problem says why the node has no ring to work with, if so.
	Problem error
	// These are as in [lifecycle.Member].
	Stranded, Barred, Moving bool
	// Sick says what is wrong with the node itself, if anything.
	Sick error
	// Synced is set if it is a server that has all it should hold. If not, Shortfall may say why.
	Synced    bool
	Shortfall error
	Self      overlay.Link
	Client    bool
	// Links are in clockwise order.
	Links   []overlay.Link
	Records int
	// Repairing is set while a greeting, a move or a repair is under way or due.
	Repairing bool
	forward.Counters
	Store    storage.Figures
	Disputes uint64
	// Waiting counts its own requests that have yet to start, Serving the others' that are
	// under way, and Unsent the bytes that wait for the line.
	Waiting, Serving, Unsent int
}

// Status returns a snapshot of the node.
func (n *Node) Status() Status {
	s := Status{
		Phase:     n.member.Phase(),
		Problem:   n.member.Problem(),
		Stranded:  n.member.Stranded(),
		Barred:    n.member.Barred(),
		Moving:    n.member.Moving(),
		Sick:      n.sickness(),
		Shortfall: n.replica.Shortfall(),
		Self:      n.ring.Self(),
		Client:    n.ring.Client(),
		Links:     make([]overlay.Link, len(n.ring.Links())),
		Records:   n.records.Len(),
		Repairing: n.ring.Inviting() || n.member.Moving() || n.replica.Repairing(),
		Counters:  n.Counters(),
		Store:     n.records.Figures(),
		Disputes:  n.asker.Disputes(),
		Waiting:   n.gate.Waiting(),
	}
	s.Serving, s.Unsent = n.ring.Calls().Load()
	s.Synced = s.Problem == nil && s.Shortfall == nil && n.unfit() == nil && !n.member.Moving()
	for i, l := range n.ring.Links() {
		s.Links[i] = l.Link
	}
	return s
}
