// Package renewal keeps a peer's own records, and writes each again when half its
// lifetime has passed.
//
// The records are in a tree of their own, in order of half-life. One stays at its head until the
// network has the renewal, so a restart goes on where the last run stopped. Renewal takes 4,096 keys at
// a time, signs neighbours together, and spreads a backlog over an eighth of the lifetime.
package renewal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const unsaved = "the records to renew cannot be saved: free or mend the disk of the datastore"

// ErrUnsaved marks a change that holds for this run, but has not reached the disk yet.
var ErrUnsaved = errors.New(unsaved)

var errFull = errors.New("there are too many records to renew: withdraw some, or give the router a datastore and a larger WithDiskLimit")

// A Builder dates and signs one record for some keys.
type Builder func(keys ...[]byte) (*pb.Record, error)

// A Term says whether a record is to be renewed.
type Term bool

// A record that is written Once also ends the renewal of the one that it replaces.
const (
	Renewed Term = true
	Once    Term = false
)

// An edition is some records that were made together.
type edition struct {
	records []*pb.Record
	term    Term
}

// Records are those that this peer keeps renewing. They never expire here, so
// that those which lapsed while it was down are renewed too. They are safe for
// concurrent use.
type Records struct {
	db *recorddb.DB
	// Records are dated on the loop, and join the queue there. So no renewal is dated after
	// the withdrawal that ends it. Both are nil if the set is empty for good.
	loop  *eventloop.Loop
	queue *diskqueue.Queue
	// unapplied has the records that the queue has yet to put in the database.
	unapplied map[*diskqueue.Edit]edition
	// renewing is unset if records only leave.
	renewing bool
	fault    atomic.Pointer[error]
}

// NewRecords takes a database whose records are due at half their life. Unless renewing, it
// adds none, and drops those that it has as they are replaced or withdrawn. The caller must close it.
func NewRecords(db *recorddb.DB, renewing bool) *Records {
	r := &Records{db: db, renewing: renewing, unapplied: make(map[*diskqueue.Edit]edition)}
	if !renewing && db.Len() == 0 {
		return r
	}
	r.loop = eventloop.New()
	r.queue = diskqueue.New(db, r.loop, loopClock{r.loop})
	r.queue.FaultChanged = r.noteFault
	r.loop.Start(r.queue.Stop)
	return r
}

type loopClock struct{ loop *eventloop.Loop }

func (loopClock) Now() time.Time                                  { return time.Now() }
func (c loopClock) After(d time.Duration, job func()) sched.Timer { return c.loop.After(d, job) }

// Close does not wait for the disk.
func (r *Records) Close() {
	if r.loop != nil {
		r.loop.Close()
	}
}

func (r *Records) noteFault() {
	err := r.queue.Fault()
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrUnsaved, err)
		log.Errorw("a restart would forget which records to renew", "err", err)
	}
	r.fault.Store(&err)
}

// Fault returns an error while there are changes that the disk has failed to take.
func (r *Records) Fault() error {
	if err := r.fault.Load(); err != nil {
		return *err
	}
	return nil
}

// Issue builds as few records as will hold the keys, and notes them in place of any
// before. A tombstone ends the renewal. With [ErrUnsaved] the records are good all the same.
func (r *Records) Issue(ctx context.Context, term Term, keys [][]byte, build Builder) ([]*pb.Record, error) {
	if r.loop == nil {
		return buildAll(keys, build)
	}
	return r.note(ctx, term, func() ([]*pb.Record, error) { return buildAll(keys, build) })
}

// Keep notes a value that the network has accepted.
func (r *Records) Keep(ctx context.Context, term Term, record *pb.Record) (err error) {
	if r.loop != nil {
		_, err = r.note(ctx, term, func() ([]*pb.Record, error) { return []*pb.Record{record}, nil })
	}
	return err
}

func buildAll(keys [][]byte, build Builder) (records []*pb.Record, err error) {
	for group := range slices.Chunk(keys, protocol.MaxKeysPerRecord) {
		record, err := build(group...)
		if err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}

// note waits for the disk, unless that is known to fail. The end of ctx ends only that wait.
func (r *Records) note(ctx context.Context, term Term, build func() ([]*pb.Record, error)) ([]*pb.Record, error) {
	type outcome struct {
		records []*pb.Record
		err     error
	}
	noted, err := eventloop.Await(context.Background(), r.loop, func(done func(outcome)) {
		records, err := build()
		if err != nil {
			done(outcome{err: err})
			return
		}
		var refusal error
		answer := func(err error) {
			switch {
			case err == nil:
				err = refusal
			case errors.Is(err, diskqueue.ErrBacklog):
				err = fmt.Errorf("%s: %w", unsaved, err)
			default:
				err = fmt.Errorf("%w: %w", ErrUnsaved, err)
			}
			done(outcome{records, err})
			done = func(outcome) {}
		}
		stop := context.AfterFunc(ctx, func() { r.loop.Post(func() { answer(ctx.Err()) }) })
		edit := &diskqueue.Edit{Change: func(t *recorddb.Txn) { refusal = r.put(t, edition{records, term}) }}
		edit.Applied = func() { delete(r.unapplied, edit) }
		edit.Done = func(err error) {
			if stop(); errors.Is(err, diskqueue.ErrBacklog) {
				delete(r.unapplied, edit)
			}
			answer(err)
		}
		r.unapplied[edit] = edition{records, term}
		r.queue.Edit(edit)
		if fault := r.queue.Fault(); fault != nil {
			answer(fault)
		}
	})
	return noted.records, cmp.Or(err, noted.err)
}

func (r *Records) put(t *recorddb.Txn, made edition) (err error) {
	for _, record := range made.records {
		for i := range record.GetKeys() {
			if r.putEntry(t, store.NewEntry(record, i), made.term) != nil {
				err = errFull
			}
		}
	}
	return err
}

func (r *Records) putEntry(t *recorddb.Txn, e *store.Entry, term Term) error {
	if e.Record.GetWithdrawn() || term == Once || !r.renewing {
		if stamp, ok := t.Stamp(e.Slot); ok {
			t.Remove(stamp)
		}
		return nil
	}
	if e.Record.GetKind() == pb.Record_VALUE {
		// Two puts may end in either order.
		if old := t.Get(e.Slot); old != nil && !old.Ahead(time.Unix(0, e.Record.GetCreated())) && r.db.Ranking().Compare(old, e) > 0 {
			return nil
		}
	}
	return t.Set(e, recorddb.Capacity)
}
