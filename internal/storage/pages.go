package storage

import (
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxPageEntries bounds the entries, of any kind, that one page looks at.
const maxPageEntries = 8192

// A Scanner reads as a [Storage] does.
type Scanner interface {
	Scan(slots store.Range, visit func(*store.Entry) bool, done func(error))
	Skim(slots store.Range, kind pb.Record_Kind, visit Visitor, done func(error))
}

// A Filter says which records count in a page.
type Filter struct {
	kind       pb.Record_Kind
	tombstones bool
}

// OfKind counts the live records of a kind, and their tombstones if asked to.
func OfKind(kind pb.Record_Kind, tombstones bool) Filter { return Filter{kind, tombstones} }

// Counts is false for nil.
func (f Filter) Counts(e *store.Entry) bool {
	return e != nil && e.Record.GetKind() == f.kind && (f.tombstones || !e.Record.GetWithdrawn())
}

// ReadPage reads the first records that count in a range: as many as go in a frame,
// or limit if that is fewer and not zero.
func ReadPage(from Scanner, slots store.Range, filter Filter, limit uint32, done func(*pb.Page, error)) {
	var (
		batch wire.Batch
		next  store.Slot
	)
	from.Scan(slots, func(e *store.Entry) bool {
		switch {
		case !filter.Counts(e):
		case batch.Full() || limit > 0 && uint32(len(batch.Records)) >= limit:
			next = e.Slot
		default:
			batch.Add(e.Record)
		}
		return next == ""
	}, func(err error) { done(&pb.Page{Records: batch.Records, Next: []byte(next)}, err) })
}

// A Chunk is the start of a range, with one frame's worth of entries.
type Chunk struct {
	Slots   store.Range
	Entries []*store.Entry
}

// ReadChunk cuts a range down to one frame's worth of the records that count.
func ReadChunk(from Scanner, slots store.Range, filter Filter, done func(Chunk, error)) {
	var (
		chunk = Chunk{Slots: slots}
		batch wire.Batch
		seen  int
	)
	from.Skim(slots, filter.kind, func(slot store.Slot, e *store.Entry) bool {
		if batch.Full() || seen == maxPageEntries {
			chunk.Slots.To = slot
			return false
		}
		if seen++; filter.Counts(e) {
			batch.Add(e.Record)
			chunk.Entries = append(chunk.Entries, e)
		}
		return true
	}, func(err error) { done(chunk, err) })
}

// Page returns the chunk as part of the answer for a range.
func (c Chunk) Page(wanted store.Range) *pb.Page {
	page := new(pb.Page)
	for _, e := range c.Entries {
		page.Records = append(page.Records, e.Record)
	}
	if c.Slots.To != wanted.To {
		page.Next = []byte(c.Slots.To)
	}
	return page
}
