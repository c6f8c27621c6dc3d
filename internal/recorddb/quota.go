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
	ErrQuota = errors.New("the record's author has used up its share of a holder's store, in which a great many withdrawals " +
		"count too: withdraw records or let them expire, or raise WithStoreLimit on every peer, and WithDiskLimit on those with a datastore")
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
	// A withdrawal makes room although its tombstone stays for days, since tombstones count against
	// no limit up to tombstoneShare. All authors' together count against no share up to pooledTombstoneShare.
	tombstoneShare, pooledTombstoneShare = 2 * repairShare, 4
	// Renewal signs provided keys in other groups, and perhaps with more addresses, and an old record goes only
	// with its last key. So an author that has no room may still overdraw by this share of what it has.
	overdraftShare = 5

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
	// Of the bytes, tombstones take withdrawn, and an author has overdrawn some.
	bytes, withdrawn, overdrawn int64
}

func (u *usage) fields() []*int64 { return []*int64{&u.entries, &u.bytes, &u.withdrawn, &u.overdrawn} }

func (u usage) encode() string {
	if u.entries == 0 {
		return ""
	}
	var buf []byte
	for _, field := range u.fields() {
		buf = binary.AppendVarint(buf, *field)
	}
	return string(buf)
}

func decodeUsage(value string) (u usage) {
	buf := []byte(value)
	for _, field := range u.fields() {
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
	if sign < 0 {
		author.overdrawn = max(author.overdrawn-bytes, 0)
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

// checkRoom returns what the entry's author will have overdrawn.
func (t *Txn) checkRoom(old held, e *store.Entry, growth int64, limit Limit) (overdrawn int64, err error) {
	author, capacity := t.usageOf(e), t.db.capacity
	switch {
	case growth <= 0:
		return max(author.overdrawn+growth, 0), nil
	case limit != NoLimit && t.total.bytes+growth > capacity:
		return 0, ErrFull
	case limit != Quota:
		return author.overdrawn, nil
	}
	if err = t.checkQuota(e, growth); err == nil {
		return 0, nil
	}
	renews := old.Entry != nil && !old.Record.GetWithdrawn() && e.Record.GetKind() == pb.Record_PROVIDER
	if overdrawn = author.overdrawn + growth; renews && overdrawn <= (author.bytes-author.withdrawn)/overdraftShare {
		return overdrawn, nil
	}
	return 0, err
}

func (t *Txn) checkQuota(e *store.Entry, growth int64) error {
	author, capacity := t.usageOf(e), t.db.capacity
	counted := func(u *usage, free int64) int64 {
		return u.bytes - min(u.withdrawn, max(free, capacity/tombstoneShare)) + growth
	}
	share, pooled := capacity/authorShare, capacity/pooledTombstoneShare
	if len(e.Record.GetAuthor()) == 0 {
		share = capacity / valueShare
	}
	switch {
	case counted(&t.total, pooled) > capacity/2 && counted(author, pooled-(t.total.withdrawn-author.withdrawn)) > share:
		return ErrQuota
	case counted(&t.total, 0) > capacity-capacity/repairShare:
		return ErrFull
	}
	return nil
}
