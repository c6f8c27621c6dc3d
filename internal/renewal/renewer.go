package renewal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/routing"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/sweep"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var log = logging.Logger("ringway")

var errLeap = errors.New("the clock has jumped")

const (
	// The records are looked through checks times in a lifetime, and at least
	// every longestPause.
	checks, longestPause = 12, 10 * time.Minute
	// If all are due at once, their renewal is spread over this share of a lifetime.
	spreadShare = 8
	// concurrency bounds the names and values that are being renewed.
	concurrency = 16
	// A batch of provider records is given up at maxFailures. Until then, only an owner's share is.
	maxFailures = 64
)

// A Network is where the records go.
type Network interface {
	// AwaitJoin returns nil once there is a ring to write to, and the time is known.
	AwaitJoin(context.Context) error
	// After is the router's [time.After].
	After(time.Duration) <-chan time.Time
	// Now is the time that records are dated by, and TimeChanged is closed at its next leap.
	Now() time.Time
	TimeChanged() <-chan struct{}
	// Locate is as in [sweep.Sweep].
	Locate(context.Context, overlay.Position) overlay.Arc
	// Write stores records with the holders of their first key. It returns their
	// owner's arc: the other keys on that arc are stored too.
	Write(ctx context.Context, records ...*pb.Record) (overlay.Arc, error)
	// GetValue returns a key's best value, or [routing.ErrNotFound].
	GetValue(ctx context.Context, key string) ([]byte, error)
}

// An Author is what a renewer needs of an [author.Author].
type Author interface {
	Date() int64
	Redate(old *pb.Record, keys [][]byte, date int64) (*pb.Record, error)
}

// A Renewer writes records again before they expire. A record stays due until its renewal
// has been written, so there is nothing more to remember, across a restart either.
type Renewer struct {
	Records *Records
	Network Network
	Author  Author
	// Lifetime is that of the peer's new records, and paces the checks.
	Lifetime time.Duration
	// Verify says whether a value is still valid.
	Verify func(*pb.Record) error
}

// Run renews until ctx ends.
func (r *Renewer) Run(ctx context.Context) {
	// All before renewed have been renewed since a time. They still look due if the disk has not taken that.
	var (
		renewed recorddb.Cursor
		since   time.Time
	)
	for r.Network.AwaitJoin(ctx) == nil {
		leap, now := r.Network.TimeChanged(), r.Network.Now()
		if r.Records.Fault() == nil || now.Sub(since).Abs() >= r.Lifetime/2 {
			renewed, since = recorddb.Cursor{}, now
		}
		due := recorddb.DueAfter(now)
		err := r.renewBetween(ctx, func(time.Time) recorddb.Cursor { return renewed }, due, leap)
		if err == nil {
			renewed = due
		}
		if err = errors.Join(err, r.renewBetween(ctx, r.tooLate, recorddb.Never, leap)); err != nil && ctx.Err() == nil {
			log.Warnw("some records could not be renewed yet", "err", err)
		}
		r.pause(ctx, r.checkInterval(), leap)
	}
}

// tooLate is beyond where a new record would be. What is there has been dated by a fast clock, or has an old lifetime.
func (r *Renewer) tooLate(now time.Time) recorddb.Cursor {
	return recorddb.DueAfter(now.Add(protocol.MaxClockSkew + r.Lifetime/2))
}

func (r *Renewer) checkInterval() time.Duration { return min(r.Lifetime/checks, longestPause) }

// pause reports false if it was cut short.
func (r *Renewer) pause(ctx context.Context, d time.Duration, leap <-chan struct{}) bool {
	select {
	case <-r.Network.After(d):
		return true
	case <-leap:
	case <-ctx.Done():
	}
	return false
}

// renewBetween tries each record once, and returns the first failure. That may take hours, so the start can move.
func (r *Renewer) renewBetween(ctx context.Context, start func(now time.Time) recorddb.Cursor, to recorddb.Cursor, leap <-chan struct{}) (failure error) {
	for from := (recorddb.Cursor{}); ; {
		began := r.Network.Now()
		b, err := r.Records.due(ctx, from.Max(start(began)), to, r.Author.Date)
		if err != nil {
			return err
		}
		if failure = cmp.Or(failure, r.renew(ctx, b)); !b.full {
			return failure
		}
		last := b.records[len(b.records)-1]
		if from = last.Next(); !r.pause(ctx, r.share(b, began)-r.Network.Now().Sub(began), leap) {
			return cmp.Or(failure, errLeap)
		}
	}
}

// share is the time that a batch may take. Records that are near their end, as after an outage, get none.
func (r *Renewer) share(b batch, now time.Time) time.Duration {
	last := b.records[len(b.records)-1].Entries[0]
	if last.Expired(now.Add(r.Lifetime/4)) || last.Ahead(now) {
		return 0
	}
	part := float64(b.keys) / float64(max(r.Records.db.Len(), b.keys))
	return min(time.Duration(part*float64(r.Lifetime/spreadShare)), r.checkInterval())
}

func (r *Renewer) renew(ctx context.Context, b batch) error {
	var (
		group    errgroup.Group
		provided []recorddb.Stored
	)
	group.SetLimit(concurrency)
	for _, s := range b.records {
		if s.Record().GetKind() == pb.Record_PROVIDER {
			provided = append(provided, s)
		} else {
			group.Go(func() error { return r.renewOne(ctx, s, b.date) })
		}
	}
	err := r.renewProvided(ctx, provided, b.date)
	return cmp.Or(group.Wait(), err)
}

func stampsOf(records ...recorddb.Stored) map[store.Slot]recorddb.Stamp {
	stamps := make(map[store.Slot]recorddb.Stamp)
	for _, s := range records {
		for _, e := range s.Entries {
			stamps[e.Slot] = s.Stamp(e)
		}
	}
	return stamps
}

// renewOne takes a name or a value.
func (r *Renewer) renewOne(ctx context.Context, s recorddb.Stored, date int64) error {
	old := s.Record()
	if old.GetKind() == pb.Record_VALUE {
		if stands, err := r.valueStands(ctx, old); err != nil {
			return err
		} else if !stands {
			r.Records.forget(s.Stamp(s.Entries[0]))
			return nil
		}
	}
	record, err := r.Author.Redate(old, old.GetKeys(), date)
	if err != nil {
		return err
	}
	arc, err := r.Network.Write(ctx, record)
	if err == nil {
		r.Records.settle(stampsOf(s), arc, record)
	}
	return err
}

// renewProvided signs neighbouring keys together, however they were first provided.
func (r *Renewer) renewProvided(ctx context.Context, records []recorddb.Stored, date int64) error {
	var (
		keys     [][]byte
		stamps   = stampsOf(records...)
		mu       sync.Mutex
		failures []error
	)
	for _, s := range records {
		for _, e := range s.Entries {
			keys = append(keys, e.Key())
		}
	}
	write := func(ctx context.Context, keys [][]byte) (overlay.Arc, error) {
		renewals, err := buildAll(keys, func(keys ...[]byte) (*pb.Record, error) { return r.Author.Redate(records[0].Record(), keys, date) })
		if err != nil {
			return overlay.Arc{}, err
		}
		arc, err := r.Network.Write(ctx, renewals...)
		if err == nil {
			r.Records.settle(stamps, arc, renewals...)
			return arc, nil
		}
		mu.Lock()
		defer mu.Unlock()
		if failures = append(failures, err); len(failures) >= maxFailures || ctx.Err() != nil {
			return overlay.Arc{}, err
		}
		// The sweep goes on after these keys.
		position := func(key []byte) overlay.Position { return store.Position(pb.Record_PROVIDER, key) }
		return overlay.Arc{From: position(keys[0]), To: position(keys[len(keys)-1]) + "\x00"}, nil
	}
	err := sweep.Sweep[[]byte]{Keys: keys, Locate: r.Network.Locate, Write: write}.Run(ctx)
	return cmp.Or(append(failures, err)...)
}

// valueStands keeps a renewal from undoing another peer's later write.
func (r *Renewer) valueStands(ctx context.Context, record *pb.Record) (bool, error) {
	if valid := r.Verify(record) == nil; !valid {
		return false, nil
	}
	current, err := r.Network.GetValue(ctx, string(record.GetKeys()[0]))
	if errors.Is(err, routing.ErrNotFound) {
		return true, nil
	}
	return bytes.Equal(current, record.GetValue()), err
}
