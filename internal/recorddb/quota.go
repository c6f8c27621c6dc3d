package recorddb

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// The errors of an entry that there is no room for.
var (
	ErrFull  = errors.New("a holder's store is full: raise WithStoreLimit, or WithDiskLimit if it has a datastore, or add peers")
	ErrQuota = errors.New("the record's author has used up its share of a holder's store: withdraw records, " +
		"or raise WithStoreLimit on every peer, and WithDiskLimit on those with a datastore")
)

// BeforeAll is a time at which no record has expired.
var BeforeAll = time.Unix(0, 0)

// A Limit says how far an entry may fill the database.
type Limit int

const (
	// NoLimit is for what the database had before.
	NoLimit Limit = iota
	// Capacity is all the room there is.
	Capacity
	// Quota is for an entry that is new to the network. The first half of the room goes to
	// whoever comes, so that no one author can fill it and none is held back early.
	Quota
)

const (
	// The shares of the capacity that one author, and all values together, may grow
	// to once the database is half full.
	authorShare, valueShare = 64, 4
	// repairShare is closed to new writes, so that a holder can still take those that it missed.
	repairShare = 16
	// Up to tombstoneShare of that, tombstones do not count against a quota. So a withdrawal
	// makes room, although its tombstone stays for days.
	tombstoneShare = 2 * repairShare

	// These are the memory, in bytes, that the tree takes for an entry, for a mask and for an author.
	entryOverhead, maskOverhead, authorOverhead = 256, 128, 160
	// A disk has old versions too, and during a merge two copies.
	diskWeight = 3
)

// entryCharge leaves room for a tombstone, so that no limit can stand in the way of a withdrawal.
func entryCharge(e *store.Entry) int64 { return int64(entryOverhead + len(e.Slot) + e.TombstoneSize()) }

// recordCharge is for what a record has beyond the tombstone of one key.
func (db *DB) recordCharge(record *pb.Record) int64 {
	charge := len(record.GetValue()) + len(record.GetProximity())
	if keys := record.GetKeys(); len(keys) > 1 {
		charge += maskOverhead
		for _, key := range keys {
			charge += len(key)
		}
	}
	if db.OnDisk() {
		return int64(diskWeight * charge)
	}
	// Go rounds an allocation up by as much.
	return int64(charge + charge/8)
}

// usage is that of an author, or of all. Values have the empty author.
type usage struct {
	entries int64
	// withdrawn is the part of bytes that tombstones take.
	bytes, withdrawn int64
}

func (u usage) encode() string {
	if u.entries == 0 {
		return ""
	}
	return string(binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(nil, u.entries), u.bytes), u.withdrawn))
}

func decodeUsage(value string) (u usage) {
	buf := []byte(value)
	for _, field := range []*int64{&u.entries, &u.bytes, &u.withdrawn} {
		n, size := binary.Varint(buf)
		*field, buf = n, buf[max(size, 0):]
	}
	return u
}

func (t *Txn) usageOf(e *store.Entry) *usage {
	author := e.Record.GetAuthor()
	u := t.authors[string(author)]
	if u == nil {
		stored := decodeUsage(t.tree.Get(authorTable + string(author)))
		u, t.authors[string(author)] = &stored, &stored
	}
	return u
}

// account adds or subtracts an entry, with its record if no other entry has that.
func (t *Txn) account(e *store.Entry, sign int64, withRecord bool) {
	author, bytes := t.usageOf(e), entryCharge(e)
	if withRecord {
		bytes += t.db.recordCharge(e.Record)
	}
	if min(author.entries, author.entries+sign) == 0 {
		t.total.bytes += sign * authorOverhead
	}
	for _, u := range []*usage{author, &t.total} {
		if u.entries, u.bytes = u.entries+sign, u.bytes+sign*bytes; e.Record.GetWithdrawn() {
			u.withdrawn += sign * bytes
		}
	}
}

// growth is that of putting an entry in place of another, without the new one's record.
func (t *Txn) growth(old held, e *store.Entry) int64 {
	growth := entryCharge(e)
	switch {
	case old.Entry == nil && t.usageOf(e).entries == 0:
		growth += authorOverhead
	case old.Entry == nil:
	case t.maskOf(old.ref.id(), old.Record, 1) == 1<<old.KeyIndex:
		growth -= entryCharge(old.Entry) + t.db.recordCharge(old.Record)
	default:
		growth -= entryCharge(old.Entry)
	}
	return growth
}

func (t *Txn) checkRoom(e *store.Entry, growth int64, limit Limit) error {
	capacity := t.db.capacity
	counted := func(u *usage) int64 { return u.bytes - min(u.withdrawn, capacity/tombstoneShare) + growth }
	share := capacity / authorShare
	if len(e.Record.GetAuthor()) == 0 {
		share = capacity / valueShare
	}
	switch {
	case growth <= 0 || limit == NoLimit:
	case limit == Quota && counted(&t.total) > capacity/2 && counted(t.usageOf(e)) > share:
		return ErrQuota
	case limit == Quota && counted(&t.total) > capacity-capacity/repairShare || t.total.bytes+growth > capacity:
		return ErrFull
	}
	return nil
}
