// Package antientropy answers "is my copy of this range complete?". It makes records
// follow the membership, with or without their authors: a node pulls what it should
// hold, hands off what it should not, and keeps track of the range that it has synced.
//
// A node that gains an arc or a neighbour reconciles and pulls what it lacks, and it compares with one
// neighbour every 30 seconds besides. Of several pulls of one range, only one at a time brings a large
// page. If no peer has an arc synced for ten seconds, and none is being handed records or has lost the
// arc's holders, what they and their neighbours have together is all there is.
//
// A node drops the records that it has handed off once a majority of their holders have them. One that
// leaves waits for its predecessor to pull everything, and answers that one's reads meanwhile. If that
// one cannot, it asks its links, and then theirs, for a peer that stays.
//
// A holder claims for an hour to have a record that it will not take, such as a value whose validity
// has lapsed, so that routine comparisons do not bring it again. Records that found no room are tried
// again at pauses that grow to five minutes.
package antientropy

import (
	"iter"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Ring is what a replica needs of a [membership.Ring].
type Ring interface {
	Self() overlay.Link
	Joined() bool
	Leaving() bool
	Quitting() bool
	Whole() bool
	Alone() bool
	InLeafSet(overlay.Position) bool
	Link(peer.ID) *membership.Link
	IsClose(peer.ID) bool
	Neighbours() []*membership.Link
	Successors() []*membership.Link
	Predecessors() []*membership.Link
	SetSynced(overlay.Arc)
	Holders() int
	FindHeirs(*sched.Task) iter.Seq[[]overlay.Peer]
	EncodePeer(overlay.Peer) *pb.Peer
	DecodePeers([]*pb.Peer) []overlay.Peer
}

// Records are what a replica needs of a [storage.Storage].
type Records interface {
	storage.Scanner
	Accept([]*pb.Record, storage.Intake, func(storage.Outcome, error))
	Flush(done func(error))
	DiskFault() error
	FirstUnjudged(store.Range) store.Slot
	Read(look func(v *recorddb.View, now time.Time), done func(error))
	StampOf(*store.Entry) recorddb.Stamp
	Snapshot() *storage.Snapshot
}

// Config is what a replica is made of.
type Config struct {
	Ring    Ring
	Records Records
	// Locate looks up who keeps a position.
	Locate func(*sched.Task, overlay.Position) (overlay.Location, error)
	// Rate caps the records that repairs and hand-offs bring, and those that they send, in bytes
	// a second. Zero means no cap.
	Rate int
}

// Hooks are a replica's dealings with the node's lifecycle. Those that are not
// replaced do nothing.
type Hooks struct {
	// BeginRepair is told of each repair, and returns what to call if that has fetched
	// all there is to be had.
	BeginRepair func() (fetched func())
	// CutOff returns an error if the node is alone against its will.
	CutOff func() error
	// Meet names a peer that may be on another ring.
	Meet func(overlay.Peer)
	// Awaiting names the lost holders that the node has begun to wait for, or none once it has stopped.
	Awaiting func([]overlay.Peer)
	// Pointing gets the pointers that a next run would need.
	Pointing func([]*pb.Offer)
}

// A Replica keeps one node's records in step with those of its neighbours.
type Replica struct {
	// Hooks are set before the node joins.
	Hooks Hooks

	sched   *sched.Scheduler
	calls   *rpc.Endpoint
	ring    Ring
	records Records
	locate  func(*sched.Task, overlay.Position) (overlay.Location, error)

	synced syncedRange
	// places counts those that the node has had.
	places int
	losses losses
	// awaiting is what Hooks.Awaiting was last told.
	awaiting bool
	repair   repair
	// handOffs are on their way to this node, and offerings from it.
	handOffs []*handOff
	// heirs are those that a quitting node found while it was held up. scouted is set once it
	// has begun to look, and scouting until it has finished.
	heirs             []overlay.Peer
	scouted, scouting bool
	offerings         []*offering
	turns             []*turn
	// pointers lead to records that other peers keep for it, and kept are those that it keeps for others.
	pointers pointers
	kept     []keptArc
	// released are the links that cannot reconcile.
	released map[*membership.Link]bool
	// dropping is set while strays are being removed, and awaitingDrop are woken after each step.
	dropping     bool
	awaitingDrop []func()
	// At the rate, the records that it has pulled will have come by paidUntil.
	rate      int
	paidUntil time.Time
	// fetched is when a large page of a repair or a hand-off last brought something new.
	fetched time.Time
}

// New returns a replica that has synced nothing.
func New(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint) *Replica {
	r := &Replica{sched: s, calls: calls, ring: cfg.Ring, records: cfg.Records, locate: cfg.Locate, rate: cfg.Rate}
	r.released, r.repair.gaps = make(map[*membership.Link]bool), make(map[*membership.Link]gap)
	calls.CapRepair(cfg.Rate)
	r.Hooks = Hooks{
		BeginRepair: func() func() { return func() {} }, CutOff: func() error { return nil },
		Meet: func(overlay.Peer) {}, Awaiting: func([]overlay.Peer) {}, Pointing: func([]*pb.Offer) {},
	}
	r.repair.alarm, r.pointers.alarm = s.NewAlarm(r.startRepair), s.NewAlarm(r.RepairNow)
	return r
}

// Stop ends the repairs.
func (r *Replica) Stop() {
	r.repair.alarm.Clear()
	r.pointers.alarm.Clear()
}

// scan is [storage.Storage.Scan] for tasks.
func (r *Replica) scan(t *sched.Task, slots store.Range, visit func(*store.Entry) bool) error {
	return t.Try(func(done func(error)) { r.records.Scan(slots, visit, done) })
}

// read is [storage.Storage.Read] for tasks.
func (r *Replica) read(t *sched.Task, look func(*recorddb.View, time.Time)) error {
	return t.Try(func(done func(error)) { r.records.Read(look, done) })
}
