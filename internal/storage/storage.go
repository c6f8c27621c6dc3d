// Package storage answers "what do I have, and is there room?". It takes in records
// that are valid and within their quotas, makes them durable, and expires them.
//
// Reads report through a callback, which may run before the method returns or long
// after, as it would from a disk. Callers must allow for both.
package storage

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Verifier checks records' shapes, signatures and values.
type Verifier interface {
	Verify(records []*pb.Record, done func(errs []error))
}

// A Disk calls done once these changes and all earlier ones are durable.
type Disk interface {
	Save(added, removed []*store.Entry, done func(error))
}

// Hooks carry news of records to the layers that use them. Those that are not
// replaced do nothing.
type Hooks struct {
	// Saving is told of the entries that came in together, and Saved once the disk has answered.
	Saving, Saved func(added []*store.Entry)
	// Moved is told of an address record that replaces one with other addresses.
	Moved func(*pb.Record)
	// HealthChanged follows a change of [Storage.DiskFault] or [Storage.MissingValidator].
	HealthChanged func()
}

// Config is what a storage is made of.
type Config struct {
	Index    *store.Store
	Verifier Verifier
	Disk     Disk
	Rates    *AuthorRates
	// TimeDisputed, if set, reports whether records may only seem to be dated in the future.
	TimeDisputed func() bool
}

// A Storage is the records that one node holds for the network.
type Storage struct {
	// Hooks are set before the first record.
	Hooks Hooks

	cfg    Config
	clock  sched.Clock
	health health

	unjudged unjudged
}

// New returns a storage with whatever its index has already. Records' dates go by the clock.
func New(cfg Config, clock sched.Clock) *Storage {
	nothing := func([]*store.Entry) {}
	hooks := Hooks{Saving: nothing, Saved: nothing, Moved: func(*pb.Record) {}, HealthChanged: func() {}}
	return &Storage{Hooks: hooks, cfg: cfg, clock: clock, unjudged: make(unjudged)}
}

// Scan visits the unexpired entries of a range in order, tombstones included, until
// visit returns false. visit must not use the storage.
func (s *Storage) Scan(slots store.Range, visit func(*store.Entry) bool, done func(error)) {
	s.cfg.Index.Scan(slots, s.clock.Now())(visit)
	done(nil)
}

// Len counts the entries, tombstones included.
func (s *Storage) Len() int { return s.cfg.Index.Len() }

// Count is Len for an arc.
func (s *Storage) Count(arc overlay.Arc) int { return s.cfg.Index.Count(arc) }

// Split is [store.Store.Split].
func (s *Storage) Split(arc overlay.Arc, n int) (overlay.Position, bool) {
	return s.cfg.Index.Split(arc, n)
}

// Drop removes entries, unless others have taken their slots since.
func (s *Storage) Drop(entries []*store.Entry) {
	s.discard(slices.DeleteFunc(entries, func(e *store.Entry) bool { return !s.cfg.Index.Remove(e) }))
}

// Expire removes the entries whose lifetime was over by a time that has surely passed.
func (s *Storage) Expire(by time.Time) {
	s.unjudged.expire(by)
	s.discard(s.cfg.Index.Expire(by))
}

// discard forgets on disk what has left the index. If that fails, the entries
// come back on restart and leave again.
func (s *Storage) discard(removed []*store.Entry) {
	if len(removed) > 0 {
		s.save(nil, removed, func(error) {})
	}
}
