// Package quorum answers "have enough holders spoken to give this answer?". The first
// holder that a read, a write or a scan meets coordinates it among the others.
//
// A read waits for a majority, and also for each holder that this one has yet to compare with, such as
// a new neighbour.
//
// A large value crosses each line once. The coordinator starts to send all its copies, and each holder
// that has one takes over two that have yet to leave. A reader fetches a value of over 32 KiB straight
// from its holder. A holder with four seconds of answers waiting turns large reads away, and they try
// elsewhere. Each peer may retry so once a second, and twice more for each retry that works: unbounded,
// the refusals alone would fill the lines.
package quorum

import (
	"iter"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Ring is what a coordinator needs to know of a [membership.Ring].
type Ring interface {
	Self() overlay.Link
	Joined() bool
	Leaving() bool
	Alone() bool
	Link(peer.ID) *membership.Link
	Holders() int
	InLeafSet(overlay.Position) bool
	HoldersOf(overlay.Position) membership.Holders
}

// Records are what a coordinator needs of a [storage.Storage].
type Records interface {
	storage.Scanner
	FirstUnjudged(store.Range) store.Slot
	Accept([]*pb.Record, storage.Intake, func(storage.Outcome, error))
}

// A Replica is what a coordinator needs of an [antientropy.Replica].
type Replica interface {
	Synced() overlay.Arc
	Diverged(*membership.Link) bool
	Orphaned() bool
	Fetching() bool
	SoleHeir() bool
	HandOffs() iter.Seq2[overlay.Peer, overlay.Arc]
	Fetch(t *sched.Task, from overlay.Peer, slots store.Range, ofValue bool, moving func()) (theirs overlay.Arc, err error)
}

// Config is what a coordinator is made of.
type Config struct {
	Ring    Ring
	Records Records
	Replica Replica
	// CutOff returns an error if the node is alone against its will.
	CutOff func() error
	// TimeDisputed reports whether the node's own records may be wrongly dated.
	TimeDisputed func() bool
}

// A Coordinator serves the requests for records that end at one node.
type Coordinator struct {
	sched        *sched.Scheduler
	calls        *rpc.Endpoint
	ring         Ring
	records      Records
	replica      Replica
	cutOff       func() error
	timeDisputed func() bool

	receipts map[store.Slot][]*receipt
	kept     kept
}

// New returns a coordinator.
func New(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint) *Coordinator {
	return &Coordinator{
		sched: s, calls: calls, ring: cfg.Ring, records: cfg.Records, replica: cfg.Replica, cutOff: cfg.CutOff,
		timeDisputed: cfg.TimeDisputed, receipts: make(map[store.Slot][]*receipt),
	}
}
