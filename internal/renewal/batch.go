package renewal

import (
	"cmp"
	"context"
	"errors"

	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A batch closes at either of these. It is all that renewal has in memory.
const batchKeys, batchBytes = 4096, 4 << 20

// A batch is some of the records that are due.
type batch struct {
	records []recorddb.Stored
	keys    int
	// date is for their renewals. Whatever replaces or withdraws one of them will be later.
	date int64
	// full is set if there may be more.
	full bool
}

// due returns the first records between two places.
func (r *Records) due(ctx context.Context, from, to recorddb.Cursor, date func() int64) (batch, error) {
	type outcome struct {
		batch
		err error
	}
	got, err := eventloop.Await(ctx, r.loop, func(done func(outcome)) {
		var b batch
		dated := date()
		r.queue.Edit(&diskqueue.Edit{
			Change: func(t *recorddb.Txn) {
				b = batch{date: dated}
				size := 0
				for s := range t.Due(from, to) {
					b.records, b.keys, size = append(b.records, s), b.keys+len(s.Entries), size+store.RecordSize(s.Record())
					if b.full = b.keys >= batchKeys || size >= batchBytes; b.full {
						return
					}
				}
			},
			// A disk that cannot be written need not hold up renewals.
			Applied: func() { done(outcome{batch: b}) },
			Done: func(err error) {
				if errors.Is(err, diskqueue.ErrBacklog) {
					done(outcome{err: err})
				}
			},
		})
	})
	return got.batch, cmp.Or(err, got.err)
}

// settle notes renewals that the holders of an arc have taken, in the slots that still have
// the old stamps. If that is lost, they are only renewed again.
func (r *Records) settle(old map[store.Slot]recorddb.Stamp, arc overlay.Arc, renewals ...*pb.Record) {
	r.post(func(t *recorddb.Txn) {
		for _, record := range renewals {
			for i := range record.GetKeys() {
				// A key that was the first of a write is stored, whatever arc its holder names.
				e := store.NewEntry(record, i)
				if stamp, ok := t.Stamp(e.Slot); ok && stamp == old[e.Slot] && (arc.Contains(e.Position) || i == 0 && record == renewals[0]) {
					// Without a limit there is no error.
					_ = t.Set(e, recorddb.NoLimit)
				}
			}
		}
	})
}

// forget ends an entry's renewal, unless another has taken its slot since.
func (r *Records) forget(stamp recorddb.Stamp) { r.post(func(t *recorddb.Txn) { t.Remove(stamp) }) }

func (r *Records) post(change func(*recorddb.Txn)) {
	r.loop.Post(func() { r.queue.Edit(&diskqueue.Edit{Change: change}) })
}
