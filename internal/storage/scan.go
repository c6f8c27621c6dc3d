package storage

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
)

// A scan reads ahead of its visitor from the disk: a few entries at first, since most want no more.
const firstBatch, lastBatch = 16, 1024

// Read is [diskqueue.Queue.Read], with the time that records expire by.
func (s *Storage) Read(look func(v *recorddb.View, now time.Time), done func(error)) {
	now := s.clock.Now()
	s.disk.Read(func(v *recorddb.View) { look(v, now) }, func(err error) { done(diskError("read", err)) })
}

// Scan visits the unexpired entries of a range in order, tombstones included, until
// visit returns false. visit must not use the storage.
func (s *Storage) Scan(slots store.Range, visit func(*store.Entry) bool, done func(error)) {
	v := s.cfg.DB.View()
	if v.UsesDisk() {
		v.Release()
		s.scanAhead(slots, firstBatch, visit, done)
		return
	}
	v.Scan(slots, s.clock.Now())(visit)
	v.Release()
	done(v.Err())
}

func (s *Storage) scanAhead(slots store.Range, limit int, visit func(*store.Entry) bool, done func(error)) {
	var (
		batch []*store.Entry
		full  bool
	)
	s.Read(func(v *recorddb.View, now time.Time) {
		size := 0
		for e := range v.Scan(slots, now) {
			batch, size = append(batch, e), size+store.RecordSize(e.Record)
			if full = len(batch) == limit || size > wire.PageBytes; full {
				return
			}
		}
	}, func(err error) {
		if err != nil {
			done(err)
			return
		}
		for _, e := range batch {
			if !visit(e) {
				done(nil)
				return
			}
		}
		if !full {
			done(nil)
			return
		}
		slots.From = batch[len(batch)-1].Slot + "\x00"
		s.scanAhead(slots, min(4*limit, lastBatch), visit, done)
	})
}
