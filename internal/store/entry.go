package store

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// entryOverhead estimates the memory of an entry and its record beyond their
// variable parts.
const entryOverhead = 320

// An Entry files a record under one of its keys. Entries never change.
type Entry struct {
	Slot     Slot
	Position overlay.Position
	Record   *pb.Record
	// KeyIndex says which of the record's keys this entry is for.
	KeyIndex int
	// Hash is equal on two peers if their entries are interchangeable.
	Hash    uint64
	expires int64
}

// NewEntry files a verified record under its i-th key.
func NewEntry(record *pb.Record, i int) *Entry {
	key := record.GetKeys()[i]
	e := &Entry{
		Position: Position(record.GetKind(), key),
		Record:   record,
		KeyIndex: i,
		expires:  record.GetCreated() + int64(record.GetLifetime())*int64(time.Second),
	}
	e.Slot = Slot(keyPrefix(e.Position, record.GetKind(), key) + string(record.GetAuthor()))

	buf := append(make([]byte, 0, 256), e.Slot...)
	buf = binary.BigEndian.AppendUint64(buf, uint64(record.GetCreated()))
	buf = binary.BigEndian.AppendUint32(buf, record.GetLifetime())
	hash := sha256.New()
	if record.GetWithdrawn() {
		hash.Write(append(buf, 1))
	} else {
		hash.Write(append(buf, 0))
		hash.Write(record.GetValue())
	}
	e.Hash = binary.BigEndian.Uint64(hash.Sum(buf[:0]))
	return e
}

// Expired reports whether the record's lifetime is over.
func (e *Entry) Expired(now time.Time) bool { return e.expires <= now.UnixNano() }

// Expires returns the end of the record's lifetime.
func (e *Entry) Expires() time.Time { return time.Unix(0, e.expires) }

// Key returns the key that the entry is filed under.
func (e *Entry) Key() []byte { return e.Record.GetKeys()[e.KeyIndex] }

// size shares the record out among its keys.
func (e *Entry) size() int64 {
	return int64(entryOverhead + len(e.Slot) + max(RecordSize(e.Record)/len(e.Record.GetKeys()), e.TombstoneSize()))
}

// TombstoneSize is an upper bound on the encoded size of the entry's withdrawal, if it is none itself.
func (e *Entry) TombstoneSize() int {
	size := envelopeSize(e.Record) + keyOverhead + len(e.Key())
	if !e.Record.GetWithdrawn() {
		// Two signatures by one key can differ a little in length.
		const slack = 8
		size += slack
	}
	return size
}

// keyOverhead is a key's tag and length.
const keyOverhead = 3

func envelopeSize(r *pb.Record) int {
	const fixedFields = 42
	return fixedFields + len(r.GetAuthor()) + len(r.GetPublicKey()) + len(r.GetSignature())
}

// RecordSize is an upper bound on the encoded size of a record.
func RecordSize(r *pb.Record) int {
	size := envelopeSize(r) + len(r.GetValue()) + len(r.GetProximity())
	for _, key := range r.GetKeys() {
		size += keyOverhead + len(key)
	}
	return size
}
