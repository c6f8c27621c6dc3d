// Package storagetest is a storage for the tests of the layers that use one. Its
// reads and writes take time, as a disk's do, and it can be made to fail.
package storagetest

import (
	"bytes"
	"errors"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peer"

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
	Index *store.Store
	// ReadErr and SaveErr, if set, are what reads and saves end in.
	ReadErr, SaveErr error
	// NoValidator has it judge no value.
	NoValidator bool
	// Hung has it answer no save.
	Hung bool

	clock sched.Clock
}

// New returns an empty storage of so many bytes.
func New(clock sched.Clock, capacity int64) *Storage {
	s := &Storage{Index: store.New(capacity, func(_ string, a, b []byte) int { return bytes.Compare(a, b) }), clock: clock}
	s.Storage = storage.New(storage.Config{Index: s.Index, Verifier: s, Disk: s, Rates: storage.NewAuthorRates(clock, 0)}, clock)
	return s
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

// Save implements [storage.Disk].
func (s *Storage) Save(_, _ []*store.Entry, done func(error)) {
	if !s.Hung {
		s.clock.After(Latency, func() { done(s.SaveErr) })
	}
}

// Scan visits at once, and ends later.
func (s *Storage) Scan(slots store.Range, visit func(*store.Entry) bool, done func(error)) {
	s.Storage.Scan(slots, visit, func(error) { s.clock.After(Latency, func() { done(s.ReadErr) }) })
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
	for _, record := range records {
		if _, err := s.Index.Put(store.NewEntry(record, 0), s.clock.Now()); err != nil {
			panic(err)
		}
	}
}

// Has reports whether the storage has this very version of a record.
func (s *Storage) Has(record *pb.Record) bool {
	e := store.NewEntry(record, 0)
	held := s.Index.Get(e.Slot)
	return held != nil && held.Hash == e.Hash
}
