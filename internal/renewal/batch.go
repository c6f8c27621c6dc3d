package renewal

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"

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
		// Renewal keeps to the pace of a disk that works, and does without one that cannot be written.
		r.queue.Flush(func(error) {
			b, unapplied := batch{date: date()}, slices.Collect(maps.Values(r.unapplied))
			r.queue.Read(func(v *recorddb.View) { b.fill(v.Due(from, to), outdatedBy(unapplied)) }, func(err error) {
				if err != nil {
					done(outcome{err: fmt.Errorf("reading them from the datastore: %w", err)})
				} else {
					done(outcome{batch: b})
				}
			})
		})
	})
	return got.batch, cmp.Or(err, got.err)
}

func (b *batch) fill(due iter.Seq[recorddb.Stored], outdated map[store.Slot]bool) {
	size := 0
	for s := range due {
		if s.Entries = slices.DeleteFunc(s.Entries, func(e *store.Entry) bool { return outdated[e.Slot] }); len(s.Entries) == 0 {
			continue
		}
		b.records, b.keys, size = append(b.records, s), b.keys+len(s.Entries), size+store.RecordSize(s.Record())
		if b.full = b.keys >= batchKeys || size >= batchBytes; b.full {
			return
		}
	}
}

// outdatedBy returns the slots in which a renewal would undo later records.
func outdatedBy(later []edition) map[store.Slot]bool {
	slots := make(map[store.Slot]bool)
	for _, made := range later {
		for _, record := range made.records {
			// To provide a key again undoes nothing.
			if record.GetKind() == pb.Record_PROVIDER && !record.GetWithdrawn() && made.term == Renewed {
				continue
			}
			for i := range record.GetKeys() {
				slots[store.NewEntry(record, i).Slot] = true
			}
		}
	}
	return slots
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

// post drops a change that would only fill the memory, while it waits for a failing disk.
func (r *Records) post(change func(*recorddb.Txn)) {
	r.loop.Post(func() {
		if r.queue.Fault() == nil {
			r.queue.Edit(&diskqueue.Edit{Change: change})
		}
	})
}
