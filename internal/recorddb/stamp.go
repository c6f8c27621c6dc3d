package recorddb

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
)

// A Stamp says which record a slot has, and can be had without reading that. Two peers'
// stamps are equal only if their records are.
type Stamp struct {
	Slot store.Slot
	ref  ref
}

// StampOf returns the stamp that an entry has, or would have.
func (db *DB) StampOf(e *store.Entry) Stamp {
	return Stamp{e.Slot, newRef(db.encode(e.Record).id, e.KeyIndex)}
}

// Due reports whether the record has been due since the start of the present second.
func (s Stamp) Due(now time.Time) bool {
	return int64(s.ref[0])<<32|int64(binary.BigEndian.Uint32(s.ref[1:])) <= now.Unix()
}

// RecordID is the same for all the keys of a record.
func (s Stamp) RecordID() RecordID { return s.ref.id() }

// Summary is the stamp's part in [View.Summary].
func (s Stamp) Summary() lsm.Summary { return lsm.SummaryOf(slotKey(s.Slot), s.ref.String()) }

// ShortID stands for the stamp in one exchange. Whoever made the record could not know the
// salt, and so could not choose its ID.
func (s Stamp) ShortID(salt uint64) uint64 {
	var buf [8 + len(ref{})]byte
	binary.BigEndian.PutUint64(buf[:], salt)
	copy(buf[8:], s.ref[:])
	hash := sha256.Sum256(buf[:])
	return binary.BigEndian.Uint64(hash[:])
}
