// Package recorddb keeps any number of records, in ring order and by expiry, in an [lsm.Tree].
// A record is stored once, however many of its keys have an entry. Its methods block while
// they use the disk; package diskqueue runs them for a thread that must not.
package recorddb

import (
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/lru"
	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// DefaultMemory is room for about 1.8 million provided keys without a disk.
	DefaultMemory = 1 << 30
	// DefaultDiskLimit is room for about 100 million.
	DefaultDiskLimit = 64 << 30
)

// Config is what a database is made of.
type Config struct {
	// Disk and Yield are for Open, as in [lsm.Config].
	Disk  lsm.Disk
	Yield func()
	// Memory bounds the records without a disk, and else what is cached of them. DiskLimit
	// then bounds the records. Both are in bytes.
	Memory, DiskLimit int64
	Rank              store.Ranking
	// DueAtHalfLife has records fall due then, and not when they expire.
	DueAtHalfLife bool
}

// A DB has at most one entry in each slot. It is safe for concurrent use, as its tree is.
type DB struct {
	*lsm.Tree
	cfg       Config
	capacity  int64
	decoded   *lru.Cache[ref, *store.Entry]
	state     atomic.Pointer[state]
	peerCache *pb.Whereabouts
}

// A state is what the last edit has left.
type state struct {
	total usage
	// soonest is no later than the first record's key, so that nobody has to pass the deleted ones twice.
	soonest string
}

// New returns an empty database without a disk.
func New(cfg Config) *DB { return newDB(new(lsm.Tree), cfg, usage{}) }

// Open reads about as much, however many records there are.
func Open(cfg Config) (*DB, error) {
	// A larger memtable would slow a restart. 64 MiB of pages have the filters of 20 million keys.
	tree, err := lsm.Open(lsm.Config{
		Disk:          cfg.Disk,
		Yield:         cfg.Yield,
		MemtableBytes: int(min(cfg.Memory/16, cfg.DiskLimit/16, 16<<20)),
		CacheBytes:    int(max(min(cfg.Memory/2, 64<<20), cfg.Memory/16)),
	})
	if err != nil {
		return nil, err
	}
	v := tree.View()
	defer v.Release()
	db := newDB(tree, cfg, decodeUsage(v.Get(totalKey)))
	if db.peerCache = decodePeerCache(v.Get(peerCacheKey)); v.Err() != nil && !tree.Damaged() {
		return nil, v.Err()
	}
	return db, nil
}

func newDB(tree *lsm.Tree, cfg Config, total usage) *DB {
	db := &DB{Tree: tree, cfg: cfg, capacity: cfg.Memory, decoded: lru.New[ref, *store.Entry](int(min(cfg.Memory/32, 16<<20)))}
	if tree.OnDisk() {
		db.capacity = cfg.DiskLimit
	}
	db.state.Store(&state{total, recordTable})
	return db
}

// Ranking returns what the database compares values by.
func (db *DB) Ranking() store.Ranking { return db.cfg.Rank }

// Len counts the entries, tombstones included.
func (db *DB) Len() int { return int(db.state.Load().total.entries) }

// Size is how much of the limit they use.
func (db *DB) Size() int64 { return db.state.Load().total.bytes }

// Capacity is that limit.
func (db *DB) Capacity() int64 { return db.capacity }

// PeerCache returns the one that was stored when the database was opened, or nil.
func (db *DB) PeerCache() *pb.Whereabouts { return db.peerCache }

// SetPeerCache keeps the node's place and peers with its records, which are no use without them.
func (t *Txn) SetPeerCache(cache *pb.Whereabouts) {
	// It has no field that could fail to encode. The first byte keeps the value from being empty.
	encoded, _ := proto.MarshalOptions{}.MarshalAppend([]byte{0}, cache)
	t.tree.Set(peerCacheKey, string(encoded))
}

func decodePeerCache(value string) *pb.Whereabouts {
	cache := new(pb.Whereabouts)
	if value == "" || proto.Unmarshal([]byte(value[1:]), cache) != nil {
		return nil
	}
	return cache
}
