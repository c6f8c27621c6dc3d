package recorddb

import (
	"iter"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Cursor is a place in the order in which records fall due. The zero Cursor is its start.
type Cursor struct{ key string }

// DueAfter returns the place of the first record that is not due at a time.
func DueAfter(t time.Time) Cursor { return Cursor{dueKey(t)} }

// Max returns the later of two places.
func (c Cursor) Max(other Cursor) Cursor { return Cursor{max(c.key, other.key)} }

// Never is the end of that order.
var Never = Cursor{slotTable}

// A Stored record comes with those of its entries that stand.
type Stored struct {
	Entries []*store.Entry
	id      RecordID
}

// Record returns the record that the entries share.
func (s Stored) Record() *pb.Record { return s.Entries[0].Record }

// Stamp returns that of one of the entries.
func (s Stored) Stamp(e *store.Entry) Stamp { return Stamp{e.Slot, newRef(s.id, e.KeyIndex)} }

// Next returns the place after the record.
func (s Stored) Next() Cursor { return Cursor{s.id.maskKey() + "\x00"} }

// An assembler puts together the records of a table that comes in order.
type assembler struct {
	id RecordID
	// record waits for its mask, unless nil.
	record *pb.Record
}

// take reports false if the key does not complete a record.
func (a *assembler) take(key, value string) (s Stored, ok bool) {
	var keys mask
	if len(key) == len(recordTable)+len(a.id) {
		copy(a.id[:], key[len(recordTable):])
		if a.record = decodeRecord(value); len(a.record.GetKeys()) == 1 {
			keys = 1
		}
	} else if key == a.id.maskKey() {
		keys = decodeMask(value)
	}
	for i := range a.record.GetKeys() {
		if keys.has(i) {
			s.Entries = append(s.Entries, store.NewEntry(a.record, i))
		}
	}
	s.id = a.id
	return s, len(s.Entries) > 0
}

// Due yields the records between two places.
func (v *View) Due(from, to Cursor) iter.Seq[Stored] {
	return func(yield func(Stored) bool) {
		var records assembler
		start := max(from.key, recordTable)
		for key, value := range v.tree.Range(start, max(start, to.key)) {
			if s, ok := records.take(key, value); ok && !yield(s) {
				return
			}
		}
	}
}

// MayHaveDue reports false, without the disk, if no record was due by a time.
func (db *DB) MayHaveDue(by time.Time) bool {
	return db.Len() > 0 && db.state.Load().soonest < dueKey(by)
}

// Expire removes records that were due by a time, until it has removed so many bytes of
// the limit. It reports whether there may be more. It must be the transaction's only change.
func (t *Txn) Expire(by time.Time, bytes int64) (more bool) {
	end, until := t.total.bytes-bytes, DueAfter(by)
	for s := range t.Due(Cursor{t.soonest}, until) {
		if t.total.bytes <= end {
			t.soonest = s.id.key()
			return true
		}
		for _, e := range s.Entries {
			old := held{e, s.Stamp(e).ref}
			t.tree.Assume(slotKey(e.Slot), old.ref.String())
			t.remove(old)
		}
	}
	t.soonest = max(t.soonest, until.key)
	return false
}
