// Package renewal keeps a peer's own records, and writes each again when half its
// lifetime has passed.
package renewal

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// capacity bounds Records, in bytes: about two million provided keys.
const capacity = 1 << 30

// always is a time at which no record has expired.
var always = time.Unix(0, 0)

// An Archive keeps the records across restarts.
type Archive interface {
	Load(ctx context.Context, visit func(*store.Entry) error) error
	Stage(added, removed []*store.Entry)
	Commit(context.Context) error
}

// A Builder dates and signs one record for some keys.
type Builder func(keys ...[]byte) (*pb.Record, error)

// Records are those that this peer keeps renewing. They never expire here, so
// that those which lapsed while it was down are renewed too. They are safe for
// concurrent use.
type Records struct {
	// turn is held from dating a record until it is noted, so that no renewal is
	// dated after the withdrawal that ends it. A mutex would stall virtual time.
	turn  chan struct{}
	store *store.Store
	// saver is nil without an archive.
	saver *saver
	// renewing is unset if records only leave.
	renewing bool
}

// NewRecords returns an empty set. Unless renewing, it takes no record but those
// that it loads, and drops those as they are replaced or withdrawn.
func NewRecords(rank store.Ranking, renewing bool) *Records {
	return &Records{turn: make(chan struct{}, 1), store: store.New(capacity, rank), renewing: renewing}
}

// Load takes up an earlier run's records, and saves every change from now on. It
// must come before any other call.
func (r *Records) Load(ctx context.Context, archive Archive) error {
	r.saver = newSaver(archive)
	return archive.Load(ctx, func(e *store.Entry) error {
		_, err := r.store.Put(e, always)
		return err
	})
}

// Issue builds as few records as will hold the keys, and notes them in place of any
// before. A tombstone ends the renewal. With [ErrUnsaved] the records are good all the same.
func (r *Records) Issue(ctx context.Context, keys [][]byte, build Builder) (records []*pb.Record, err error) {
	err = r.change(ctx, func() error {
		for group := range slices.Chunk(keys, protocol.MaxKeysPerRecord) {
			record, err := build(group...)
			if err == nil {
				err = r.note(record)
			}
			if err != nil {
				return err
			}
			records = append(records, record)
		}
		return nil
	})
	return records, err
}

// Keep notes a value that the network has accepted.
func (r *Records) Keep(ctx context.Context, record *pb.Record) error {
	return r.change(ctx, func() error { return r.note(record) })
}

// disabled reports whether the set is empty for good. Writers then need no turns.
func (r *Records) disabled() bool { return !r.renewing && r.saver == nil }

// change runs an edit in its turn, and stores the outcome.
func (r *Records) change(ctx context.Context, edit func() error) error {
	if r.disabled() {
		return edit()
	}
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := edit(); err != nil || r.saver == nil {
		return err
	}
	return r.saver.commit(ctx)
}

// Fault returns an error while there are changes that the archive has failed to take.
func (r *Records) Fault() error {
	if r.saver == nil {
		return nil
	}
	return r.saver.fault()
}

func (r *Records) note(record *pb.Record) error {
	if r.disabled() {
		return nil
	}
	for i := range record.GetKeys() {
		e := store.NewEntry(record, i)
		if old := r.store.Get(e.Slot); old != nil && (record.GetKind() != pb.Record_VALUE || !r.renewing) {
			r.remove(old)
		}
		if record.GetWithdrawn() || !r.renewing {
			continue
		}
		r.store.RemoveIfAhead(e.Slot, time.Unix(0, record.GetCreated()))
		outcome, err := r.store.Put(e, always)
		if err != nil {
			return errors.New("there are too many records to renew: withdraw some, or reprovide them without WithRenewal")
		}
		if outcome == store.Added && r.saver != nil {
			r.saver.stage(e, true)
		}
	}
	return nil
}

func (r *Records) remove(e *store.Entry) {
	if r.store.Remove(e) && r.saver != nil {
		r.saver.stage(e, false)
	}
}

// forget ends an entry's renewal, unless another has taken its slot since.
func (r *Records) forget(ctx context.Context, e *store.Entry) error {
	return r.change(ctx, func() error {
		r.remove(e)
		return nil
	})
}

// due returns the entries of each record that is half way through its life, unsent,
// or dated by a clock that was fast.
func (r *Records) due(ctx context.Context, now time.Time, unsent map[*pb.Record]bool) (due [][]*store.Entry) {
	byDate := make(map[int64]int)
	// Nothing changes, and the next change reports an archive that is failing.
	_ = r.change(ctx, func() error {
		for e := range r.store.Scan(store.Range{}, always) {
			age := now.Sub(time.Unix(0, e.Record.GetCreated()))
			if -protocol.MaxClockSkew < age && age < time.Duration(e.Record.GetLifetime())*time.Second/2 && !unsent[e.Record] {
				continue
			}
			// After a restart, only their date shows that entries share a record.
			if i, ok := byDate[e.Record.GetCreated()]; ok && bytes.Equal(due[i][0].Record.GetSignature(), e.Record.GetSignature()) {
				due[i] = append(due[i], e)
			} else {
				byDate[e.Record.GetCreated()], due = len(due), append(due, []*store.Entry{e})
			}
		}
		return nil
	})
	return due
}

// reissue builds one record for those of a record's entries that have not been
// replaced or withdrawn. It returns their keys, and the record that now stands for them.
func (r *Records) reissue(ctx context.Context, entries []*store.Entry, build Builder) (record *pb.Record, keys [][]byte, err error) {
	record = entries[0].Record
	err = r.change(ctx, func() error {
		for _, e := range entries {
			if r.store.Get(e.Slot) == e {
				keys = append(keys, e.Key())
			}
		}
		if len(keys) == 0 {
			return nil
		}
		renewed, err := build(keys...)
		if err != nil {
			return err
		}
		record = renewed
		return r.note(record)
	})
	return record, keys, err
}
