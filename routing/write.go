package routing

import (
	"bytes"
	"cmp"
	"context"
	"errors"

	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var errNewerRecord = errors.New("the network has a later record by this peer: check that its clock has not gone back")

// awaitTime comes before a record is dated.
func (r *Router) awaitTime(ctx context.Context) error {
	if r.ctx.Err() != nil {
		return ErrClosed
	}
	return r.driver.AwaitTime(ctx)
}

// write stores records under their keys that have the same owner as the first.
func (r *Router) write(ctx context.Context, records ...*pb.Record) (*pb.Written, error) {
	result, err := r.request(ctx, records[0].GetKind(), records[0].GetKeys()[0], wire.WriteRequest(records...))
	return result.GetWritten(), err
}

// writeSigned makes and stores this peer's own records for keys that have one owner.
func (w writer) writeSigned(ctx context.Context, kind pb.Record_Kind, keys [][]byte, build renewal.Builder) (*pb.Written, error) {
	r := w.router
	if r.ctx.Err() != nil {
		return nil, ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// Records are noted for renewal even if this wait is in vain.
	waitErr := r.awaitTime(ctx)
	return r.writeLatest(ctx, kind, keys, func() ([]*pb.Record, error) {
		records, err := r.own.Issue(ctx, w.term, keys, build)
		if errors.Is(err, renewal.ErrUnsaved) {
			err = nil
		}
		return records, cmp.Or(err, waitErr)
	})
}

// writeLatest stores what issue makes. If an earlier run of this peer has left later
// dates, it issues the records again, dated after those.
func (r *Router) writeLatest(ctx context.Context, kind pb.Record_Kind, keys [][]byte, issue func() ([]*pb.Record, error)) (written *pb.Written, err error) {
	var records []*pb.Record
	for after := int64(0); ; after = written.GetSupersededAt() {
		rivalled := r.author.Rivalled(kind, keys, after, func() {
			if records, err = issue(); err == nil {
				written, err = r.write(ctx, records...)
			}
		})
		if err != nil || !written.GetSuperseded() || rivalled {
			return written, err
		}
		if after != 0 || written.GetSupersededAt() == 0 {
			break
		}
	}
	if !r.stands(ctx, records[0]) {
		return nil, errNewerRecord
	}
	return written, nil
}

// stands reports whether the network says what a record does under its first key. That
// a write was superseded is one holder's word, and needs this check.
func (r *Router) stands(ctx context.Context, record *pb.Record) bool {
	own := store.NewEntry(record, 0)
	page, err := r.read(ctx, &pb.Read{Kind: record.GetKind(), Key: own.Key(), Cursor: []byte(own.Slot), Limit: 1, Confirm: true})
	var best *store.Entry
	for _, found := range page.GetRecords() {
		if !checker.Answers(found, record.GetKind(), own.Key(), r.driver.Time()) || r.checker.Verify(found) != nil {
			continue
		}
		e := store.NewEntry(found, 0)
		if bytes.Equal(found.GetAuthor(), record.GetAuthor()) && (best == nil || store.Ranking(r.checker.Rank).Compare(best, e) < 0) {
			best = e
		}
	}
	if best == nil {
		return err == nil && record.GetWithdrawn()
	}
	return wire.ContentHash(best.Record) == wire.ContentHash(record)
}

// writeOne is writeSigned for a single key.
func (w writer) writeOne(ctx context.Context, kind pb.Record_Kind, key []byte, build renewal.Builder) error {
	_, err := w.writeSigned(ctx, kind, [][]byte{key}, build)
	return err
}

// withdraw also fails if the end of the record's renewal could not be saved, since a
// restart would then bring the record back.
func (r *Router) withdraw(ctx context.Context, kind pb.Record_Kind, key []byte) error {
	w := writer{r, r.author, renewal.Once}
	err := w.writeOne(ctx, kind, key, func(...[]byte) (*pb.Record, error) { return w.author.Tombstone(kind, key) })
	return cmp.Or(err, r.own.Fault())
}
