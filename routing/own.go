package routing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// ownCapacity bounds ownRecords, in bytes: about two million provided keys.
const ownCapacity = 1 << 30

// ownRecords are the records that this peer keeps renewing. They never expire
// here, so that those which lapsed while it was down are renewed too.
type ownRecords struct {
	// turn is held from dating a record until it is noted, so that no renewal is
	// dated after the withdrawal that ends it. A mutex would stall virtual time.
	turn    chan struct{}
	store   *store.Store
	archive *archive.Archive
	// renewing is unset if records only leave.
	renewing bool
}

// always is a time at which no record has expired.
var always = time.Unix(0, 0)

func newOwnRecords(rank store.Ranking, renewing bool) *ownRecords {
	return &ownRecords{turn: make(chan struct{}, 1), store: store.New(ownCapacity, rank), renewing: renewing}
}

func (o *ownRecords) load(ctx context.Context, saved *archive.Archive) error {
	o.archive = saved
	return saved.Load(ctx, func(e *store.Entry) error {
		_, err := o.store.Put(e, always)
		return err
	})
}

// change runs an edit in its turn, and stores the outcome.
func (o *ownRecords) change(ctx context.Context, edit func() error) error {
	select {
	case o.turn <- struct{}{}:
		defer func() { <-o.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := edit(); err != nil || o.archive == nil {
		return err
	}
	if err := o.archive.Commit(ctx); err != nil {
		return fmt.Errorf("saving the record for renewal: %w", err)
	}
	return nil
}

// note takes a record in place of any before it. A tombstone ends the renewal.
func (o *ownRecords) note(record *pb.Record) error {
	for i := range record.GetKeys() {
		e := store.NewEntry(record, i)
		if old := o.store.Get(e.Slot); old != nil && (record.GetKind() != pb.Record_VALUE || !o.renewing) {
			o.forget(old)
		}
		if record.GetWithdrawn() || !o.renewing {
			continue
		}
		outcome, err := o.store.Put(e, always)
		if err != nil {
			return errors.New("there are too many records to renew: withdraw some, or reprovide them without WithRenewal")
		}
		if outcome == store.Added && o.archive != nil {
			o.archive.Stage([]*store.Entry{e}, nil)
		}
	}
	return nil
}

func (o *ownRecords) forget(e *store.Entry) {
	if o.store.Remove(e) && o.archive != nil {
		o.archive.Stage(nil, []*store.Entry{e})
	}
}

// A builder signs one record for some keys.
type builder func(keys ...[]byte) (*pb.Record, error)

// issue makes records for the application, and notes them if they are to be renewed.
func (r *Router) issue(ctx context.Context, keys [][]byte, build builder) (records []*pb.Record, err error) {
	buildAll := func() error {
		for group := range slices.Chunk(keys, protocol.MaxKeysPerRecord) {
			record, err := build(group...)
			if err == nil && r.own != nil {
				err = r.own.note(record)
			}
			if err != nil {
				return err
			}
			records = append(records, record)
		}
		return nil
	}
	switch {
	case r.ctx.Err() != nil:
		err = ErrClosed
	case ctx.Err() != nil:
		err = ctx.Err()
	case r.own == nil:
		err = buildAll()
	default:
		err = r.own.change(ctx, buildAll)
	}
	return records, err
}
