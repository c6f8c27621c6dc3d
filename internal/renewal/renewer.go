package renewal

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/routing"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var log = logging.Logger("ringway")

const (
	// The records are looked through checks times in a lifetime, and at least
	// every longestPause.
	checks, longestPause = 12, 10 * time.Minute
	// concurrency bounds the renewals in flight.
	concurrency = 16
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
	// Write stores a record with the holders of one of its keys. It returns their
	// owner's arc: the record's other keys on that arc are stored too.
	Write(ctx context.Context, key []byte, record *pb.Record) (overlay.Arc, error)
	// GetValue returns a key's best value, or [routing.ErrNotFound].
	GetValue(ctx context.Context, key string) ([]byte, error)
}

// A Renewer writes records again before they expire.
type Renewer struct {
	Records *Records
	Network Network
	// Lifetime is that of the peer's new records, and paces the checks.
	Lifetime time.Duration
	// Redate makes a record again, for some of its keys.
	Redate func(old *pb.Record, keys [][]byte) (*pb.Record, error)
	// Verify says whether a value is still valid.
	Verify func(*pb.Record) error
}

// Run renews until ctx ends.
func (r *Renewer) Run(ctx context.Context) {
	// unsent are renewals that did not reach the network.
	var unsent map[*pb.Record]bool
	for r.Network.AwaitJoin(ctx) == nil {
		leap := r.Network.TimeChanged()
		unsent = r.renewAll(ctx, r.Records.due(ctx, r.Network.Now(), unsent))
		select {
		case <-leap:
		case <-r.Network.After(min(r.Lifetime/checks, longestPause)):
		case <-ctx.Done():
			return
		}
	}
}

func (r *Renewer) renewAll(ctx context.Context, due [][]*store.Entry) (unsent map[*pb.Record]bool) {
	var (
		group errgroup.Group
		mu    sync.Mutex
	)
	unsent = make(map[*pb.Record]bool)
	group.SetLimit(concurrency)
	for _, entries := range due {
		group.Go(func() error {
			record, err := r.renew(ctx, entries)
			if err != nil {
				mu.Lock()
				defer mu.Unlock()
				unsent[record] = true
			}
			return err
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		log.Warnw("some records could not be renewed yet", "count", len(unsent), "err", err)
	}
	return unsent
}

// renew returns the record that now stands for the entries.
func (r *Renewer) renew(ctx context.Context, entries []*store.Entry) (*pb.Record, error) {
	old := entries[0].Record
	if old.GetKind() == pb.Record_VALUE {
		if stands, err := r.valueStands(ctx, old); err != nil {
			return old, err
		} else if !stands {
			return old, r.Records.forget(ctx, entries[0])
		}
	}
	record, keys, err := r.Records.reissue(ctx, entries, func(keys ...[]byte) (*pb.Record, error) { return r.Redate(old, keys) })
	if errors.Is(err, ErrUnsaved) {
		// The older record on disk has it renewed after a restart all the same.
		err = nil
	}
	// The keys had one owner when they were first signed together.
	for left := slices.Clone(keys); len(left) > 0 && err == nil; {
		var arc overlay.Arc
		arc, err = r.Network.Write(ctx, left[0], record)
		left = slices.DeleteFunc(left[1:], func(key []byte) bool { return arc.Contains(store.Position(record.GetKind(), key)) })
	}
	return record, err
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
