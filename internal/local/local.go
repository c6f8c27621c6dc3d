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
}

// New returns an empty set.
func New(rank store.Ranking) *Records {
	return &Records{store: store.New(capacity, rank)}
}

// Put keeps a record of one key, unless there is a better one.
func (r *Records) Put(record *pb.Record) (store.Outcome, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	r.store.Expire(now)
	return r.store.Put(store.NewEntry(record, 0), now)
}

// Get returns the unexpired entries under a key.
func (r *Records) Get(kind pb.Record_Kind, key []byte) []*store.Entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(r.store.Scan(store.KeyRange(kind, key), time.Now()))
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
