// Package storage answers "what do I have, and is there room?". It takes in records
// that are valid and within their quotas, makes them durable, and expires them.
//
// Reads report through a callback, which may run before the method returns or long
// after, as it would from a disk. Callers must allow for both.
package storage

import (
	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Verifier checks records' shapes, signatures and values.
type Verifier interface {
	Verify(records []*pb.Record, done func(errs []error))
}

// Hooks carry news of records to the layers that use them. Those that are not
// replaced do nothing.
type Hooks struct {
	// Taking comes before records are stored.
	Taking func()
	// Saving is told of the entries that came in together, and Saved once the disk has answered.
	Saving, Saved func(added []*store.Entry)
	// Moved is told of an address record that replaces one with other addresses.
	Moved func(*pb.Record)
	// HealthChanged follows a change of [Storage.DiskFault] or [Storage.MissingValidator].
	HealthChanged func()
}

// Config is what a storage is made of.
type Config struct {
	DB       *recorddb.DB
	Worker   diskqueue.Worker
	Verifier Verifier
	Rates    *AuthorRates
	// TimeDisputed reports whether records may only seem to be dated in the future.
	TimeDisputed func() bool
}

// A Storage is the records that one node holds for the network.
type Storage struct {
	// Hooks are set before the first record.
	Hooks Hooks

	cfg   Config
	clock sched.Clock
	disk  *diskqueue.Queue

	// backlog is the weight of the records that Accept has yet to answer for.
	backlog  int
	missing  missingValidator
	unjudged unjudged
	expiry   expiry
	// refusals counts the writes that Accept has failed, and refusal is the last one's cause.
	refusals uint64
	refusal  error
}

// New returns a storage with whatever its database has already. Records' dates go by the clock.
func New(cfg Config, clock sched.Clock) *Storage {
	nothing := func([]*store.Entry) {}
	s := &Storage{
		Hooks: Hooks{Taking: func() {}, Saving: nothing, Saved: nothing, Moved: func(*pb.Record) {}, HealthChanged: func() {}},
		cfg:   cfg, clock: clock, disk: diskqueue.New(cfg.DB, cfg.Worker, clock), unjudged: make(unjudged),
	}
	s.disk.FaultChanged = func() { s.Hooks.HealthChanged() }
	return s
}

// Stop ends the expiry, and the watch on the disk.
func (s *Storage) Stop() {
	if s.disk.Stop(); s.expiry.timer != nil {
		s.expiry.timer.Stop()
	}
}

// Tend is [diskqueue.Queue.Tend].
func (s *Storage) Tend() { s.disk.Tend() }

// Len counts the entries, tombstones included.
func (s *Storage) Len() int { return s.cfg.DB.Len() }

// Figures are for an operator.
type Figures struct {
	// Size is how much of Capacity the records use.
	Size, Capacity int64
	// Waiting is as in [diskqueue.Queue.Len].
	Waiting int
	// Refusals counts the writes that were not stored, and Refusal is the last one's cause.
	Refusals uint64
	Refusal  error
}

// Figures does not use the disk.
func (s *Storage) Figures() Figures {
	return Figures{s.cfg.DB.Size(), s.cfg.DB.Capacity(), s.disk.Len(), s.refusals, s.refusal}
}

// Count is [recorddb.DB.Count].
func (s *Storage) Count(arc overlay.Arc) int { return s.cfg.DB.Count(arc) }

// Split is [recorddb.DB.Split].
func (s *Storage) Split(arc overlay.Arc, n int) (overlay.Position, bool) {
	return s.cfg.DB.Split(arc, n)
}

// StampOf is [recorddb.DB.StampOf].
func (s *Storage) StampOf(e *store.Entry) recorddb.Stamp { return s.cfg.DB.StampOf(e) }

// SavePeerCache has the peer cache on the disk, if there is one, no later than the next record.
func (s *Storage) SavePeerCache(cache *pb.Whereabouts) {
	if s.cfg.DB.OnDisk() {
		s.disk.Edit(&diskqueue.Edit{Change: func(t *recorddb.Txn) { t.SetPeerCache(cache) }})
	}
}
