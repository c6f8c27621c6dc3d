package storage

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A scan reads ahead of its visitor from the disk: a few entries at first, since most want no more.
// In memory it lets the node do other work after each lastBatch, or memoryStep bytes.
const firstBatch, lastBatch, memoryStep = 16, 1024, 1 << 20

// Read is [diskqueue.Queue.Read], with the time that records expire by.
func (s *Storage) Read(look func(v *recorddb.View, now time.Time), done func(error)) {
	now := s.clock.Now()
	s.disk.Read(func(v *recorddb.View) { look(v, now) }, func(err error) { done(diskError("read", err)) })
}

// Scan visits the unexpired entries of a range in order, tombstones included, until
// visit returns false. visit must not use the storage.
func (s *Storage) Scan(slots store.Range, visit func(*store.Entry) bool, done func(error)) {
	s.Skim(slots, recorddb.AnyKind, func(_ store.Slot, e *store.Entry) bool { return e == nil || visit(e) }, done)
}

// A Visitor gets what [recorddb.View.Skim] yields.
type Visitor func(store.Slot, *store.Entry) bool

// Skim is Scan for one kind. Names and hashes share the ring, and a search of names must
// not read the millions of records that lie between them.
func (s *Storage) Skim(slots store.Range, kind pb.Record_Kind, visit Visitor, done func(error)) {
	v := s.cfg.DB.View()
	if v.UsesDisk() {
		v.Release()
		s.skimAhead(slots, kind, firstBatch, visit, done)
		return
	}
	count, size := 0, 0
	for slot, e := range v.Skim(slots, kind, s.clock.Now()) {
		if count == lastBatch || size > memoryStep {
			v.Release()
			s.clock.After(0, func() { s.Skim(store.Range{From: slot, To: slots.To}, kind, visit, done) })
			return
		}
		if count, size = count+1, size+sizeOf(e); !visit(slot, e) {
			break
		}
	}
	v.Release()
	done(v.Err())
}

func sizeOf(e *store.Entry) int {
	if e == nil {
		return 0
	}
	return store.RecordSize(e.Record)
}

func (s *Storage) skimAhead(slots store.Range, kind pb.Record_Kind, limit int, visit Visitor, done func(error)) {
	var (
		seen    []store.Slot
		entries []*store.Entry
		full    bool
	)
	s.Read(func(v *recorddb.View, now time.Time) {
		size := 0
		for slot, e := range v.Skim(slots, kind, now) {
			seen, entries, size = append(seen, slot), append(entries, e), size+sizeOf(e)
			if full = len(seen) == limit || size > wire.PageBytes; full {
				return
			}
		}
	}, func(err error) {
		for i := 0; err == nil && i < len(seen); i++ {
			if !visit(seen[i], entries[i]) {
				done(nil)
				return
			}
		}
		if err != nil || !full {
			done(err)
			return
		}
		slots.From = seen[len(seen)-1] + "\x00"
		s.skimAhead(slots, kind, min(4*limit, lastBatch), visit, done)
	})
}
