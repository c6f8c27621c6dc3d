// Package antientropy answers "is my copy of this range complete?". It makes records
// follow the membership, with or without their authors: a node pulls what it should
// hold, hands off what it should not, and keeps track of the range that it has synced.
package antientropy

import (
	"github.com/ringway-p2p/ringway/internal/membership"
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
	Whole() bool
	InLeafSet(overlay.Position) bool
	Neighbours() []*membership.Link
	Successors() []*membership.Link
	Predecessors() []*membership.Link
	SetSynced(overlay.Arc)
}

// Records are what a replica needs of a [storage.Storage].
type Records interface {
	storage.Scanner
	Accept([]*pb.Record, storage.Intake, func(superseded bool, err error))
	Drop([]*store.Entry)
}

// Config is what a replica is made of.
type Config struct {
	Ring    Ring
	Records Records
	// Locate looks up who keeps a position.
	Locate func(*sched.Task, overlay.Position) (overlay.Location, error)
	// BeginRepair is told of each repair, and returns what to call once that has pulled.
	BeginRepair func() (pulled func())
}

// A Replica keeps one node's records in step with those of its neighbours.
type Replica struct {
	sched       *sched.Scheduler
	calls       *rpc.Endpoint
	ring        Ring
	records     Records
	locate      func(*sched.Task, overlay.Position) (overlay.Location, error)
	beginRepair func() func()

	synced syncedRange
	repair repair
	// handOffs are those of leaving peers, until their records have moved here.
	handOffs []*handOff
}

// New returns a replica that has synced nothing.
func New(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint) *Replica {
	r := &Replica{sched: s, calls: calls, ring: cfg.Ring, records: cfg.Records, locate: cfg.Locate, beginRepair: cfg.BeginRepair}
	r.repair.alarm = s.NewAlarm(r.startRepair)
	return r
}

// Stop ends the repairs.
func (r *Replica) Stop() { r.repair.alarm.Clear() }

// scan is [storage.Storage.Scan] for tasks.
func (r *Replica) scan(t *sched.Task, slots store.Range, visit func(*store.Entry) bool) error {
	return t.Try(func(done func(error)) { r.records.Scan(slots, visit, done) })
}
