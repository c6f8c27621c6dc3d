package routing

import (
	"slices"
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// localCapacity bounds localRecords, in bytes.
const localCapacity = 256 << 20

// localRecords are what this peer wrote and reads back without the network:
// its values, and what it provides without announcing.
type localRecords struct {
	mu    sync.Mutex
	store *store.Store
}

func newLocalRecords(rank store.Ranking) *localRecords {
	return &localRecords{store: store.New(localCapacity, rank)}
}

func (l *localRecords) put(record *pb.Record) (store.Outcome, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.store.Expire(now)
	return l.store.Put(store.NewEntry(record, 0), now)
}

func (l *localRecords) get(kind pb.Record_Kind, key []byte) []*store.Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(l.store.Scan(store.KeyRange(kind, key), time.Now()))
}

func (l *localRecords) remove(kind pb.Record_Kind, key []byte) {
	entries := l.get(kind, key)
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range entries {
		l.store.Remove(e)
	}
}
