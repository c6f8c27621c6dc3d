// Package local keeps what a peer wrote and reads back without the network: its
// values, and what it provides without announcing.
package local

import (
	"slices"
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// capacity bounds Records, in bytes.
const capacity = 256 << 20

// Records are safe for concurrent use.
type Records struct {
	mu    sync.Mutex
	store *store.Store
	now   func() time.Time
}

// New returns an empty set, whose records' dates go by now.
func New(rank store.Ranking, now func() time.Time) *Records {
	return &Records{store: store.New(capacity, rank), now: now}
}

// Put keeps a record of one key, unless there is a better one.
func (r *Records) Put(record *pb.Record) (store.Outcome, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e, now := store.NewEntry(record, 0), r.now()
	r.store.Expire(now)
	if old := r.store.Get(e.Slot); old != nil && old.Ahead(now) {
		r.store.Remove(old)
	}
	return r.store.Put(e, now)
}

// Get returns the unexpired entries under a key.
func (r *Records) Get(kind pb.Record_Kind, key []byte) []*store.Entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(r.store.Scan(store.KeyRange(kind, key), r.now()))
}

// Remove drops the entries under a key.
func (r *Records) Remove(kind pb.Record_Kind, key []byte) {
	entries := r.Get(kind, key)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range entries {
		r.store.Remove(e)
	}
}
