// Package storagetest is a storage for the tests of the layers that use one. Its
// reads and writes take time, as a disk's do, and it can be made to fail.
package storagetest

import (
	"bytes"
	"errors"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Latency is the time that each read and each save takes.
const Latency = time.Millisecond

// Forged is the one signature that does not verify.
var Forged = []byte("forged")

// A Storage is a real one on a made-up disk.
type Storage struct {
	*storage.Storage
	// Config is what it was last started with.
	Config storage.Config
	// ReadErr and SaveErr, if set, are what reads and saves end in.
	ReadErr, SaveErr error
	// NoValidator has it judge no value.
	NoValidator bool
	// Hung has it answer no save.
	Hung bool

	clock sched.Clock
	// written is set by a job that has used the disk.
	written bool
}

// New returns an empty storage of so many bytes.
func New(clock sched.Clock, capacity int64) *Storage {
	s := &Storage{clock: clock}
	s.Config = storage.Config{Worker: s, Verifier: s, Rates: storage.NewAuthorRates(clock, 0), TimeDisputed: func() bool { return false }}
	s.Restart(capacity)
	return s
}

// Restart leaves it empty, with its hooks and its Config.
func (s *Storage) Restart(capacity int64) {
	disk := &lsmtest.Disk{Before: func(op lsmtest.Op) error {
		if s.written = op != lsmtest.Read; s.written {
			return s.SaveErr
		}
		return nil
	}}
	rank := func(_ string, a, b []byte) int { return bytes.Compare(a, b) }
	// An empty disk cannot fail to open.
	s.Config.DB, _ = recorddb.Open(recorddb.Config{Disk: disk, Memory: 16 << 20, DiskLimit: capacity, Rank: rank})
	old := s.Storage
	if s.Storage = storage.New(s.Config, s.clock); old != nil {
		s.Hooks = old.Hooks
	}
}

// Verify implements [storage.Verifier].
func (s *Storage) Verify(records []*pb.Record, done func([]error)) {
	errs := make([]error, len(records))
	for i, record := range records {
		if bytes.Equal(record.GetSignature(), Forged) {
			errs[i] = errors.New("the signature is forged")
		} else if s.NoValidator && record.GetKind() == pb.Record_VALUE {
			errs[i] = libp2precord.ErrInvalidRecordType
		}
	}
	s.clock.After(0, func() { done(errs) })
}

// Work implements [diskqueue.Worker].
func (s *Storage) Work(job, done func()) {
	s.written = false
	switch job(); {
	case !s.written:
		done()
	case !s.Hung:
		s.clock.After(Latency, done)
	}
}

// Scan visits at once, and ends later.
func (s *Storage) Scan(slots store.Range, visit func(*store.Entry) bool, done func(error)) {
	s.Storage.Scan(slots, visit, s.later(done))
}

// Skim does too.
func (s *Storage) Skim(slots store.Range, kind pb.Record_Kind, visit storage.Visitor, done func(error)) {
	s.Storage.Skim(slots, kind, visit, s.later(done))
}

// Read looks at once, and ends later.
func (s *Storage) Read(look func(*recorddb.View, time.Time), done func(error)) {
	s.Storage.Read(look, s.later(done))
}

func (s *Storage) later(done func(error)) func(error) {
	return func(error) { s.clock.After(Latency, func() { done(s.ReadErr) }) }
}

// Record returns an unsigned record of now that lasts a day. A value has no author.
func Record(clock sched.Clock, kind pb.Record_Kind, author peer.ID, key, value string) *pb.Record {
	return &pb.Record{
		Kind: kind, Author: []byte(author), Keys: [][]byte{[]byte(key)}, Value: []byte(value),
		Created: clock.Now().UnixNano(), Lifetime: 24 * 60 * 60,
	}
}

// Put stores records at once, and tells nobody.
func (s *Storage) Put(records ...*pb.Record) {
	err := s.Config.DB.Edit(func(t *recorddb.Txn) {
		for _, record := range records {
			for i := range record.GetKeys() {
				// Without a limit there is no error.
				_, _ = t.Put(store.NewEntry(record, i), s.clock.Now(), recorddb.NoLimit)
			}
		}
	})
	if err != nil {
		panic(err)
	}
}

// Has reports whether the storage has this very version of a record.
func (s *Storage) Has(record *pb.Record) bool {
	v, e := s.Config.DB.View(), store.NewEntry(record, 0)
	defer v.Release()
	held := v.Get(e.Slot)
	return held != nil && held.Hash == e.Hash
}
