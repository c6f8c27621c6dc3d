package recorddb

import (
	"iter"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Entries are kept decoded if their key has over popularFrom, which each lookup goes through,
// or their value has largeFrom bytes, which the answers that wait for a line then share.
const popularFrom, largeFrom = 8, 16 << 10

// A View is the database as it was at one moment, on the terms of an [lsm.View].
type View struct {
	db   *DB
	tree *lsm.View
	// get is the tree's, or a transaction's.
	get func(key string) string
	// Neighbouring slots often share a record, so the last one read is kept.
	lastID     RecordID
	lastRecord *pb.Record
}

// View does not use the disk.
func (db *DB) View() *View {
	tree := db.Tree.View()
	return &View{db: db, tree: tree, get: tree.Get}
}

// Release is [lsm.View.Release].
func (v *View) Release() { v.tree.Release() }

// UsesDisk is [lsm.View.UsesDisk].
func (v *View) UsesDisk() bool { return v.tree.UsesDisk() }

// Err is [lsm.View.Err].
func (v *View) Err() error { return v.tree.Err() }

// Stamp reports false for an empty slot.
func (v *View) Stamp(slot store.Slot) (Stamp, bool) {
	r, ok := decodeRef(v.get(slotKey(slot)))
	return Stamp{slot, r}, ok
}

// Get returns the entry in a slot, or nil. It may have expired.
func (v *View) Get(slot store.Slot) *store.Entry {
	if stamp, ok := v.Stamp(slot); ok {
		return v.Entry(stamp)
	}
	return nil
}

// Entry takes a stamp of this view. It returns nil only if the view has failed.
func (v *View) Entry(stamp Stamp) *store.Entry { return v.entry(stamp, false) }

func (v *View) entry(stamp Stamp, popular bool) *store.Entry {
	if e, ok := v.db.decoded.Get(stamp.ref); ok {
		return e
	}
	id := stamp.ref.id()
	if v.lastRecord == nil || v.lastID != id {
		v.lastID, v.lastRecord = id, decodeRecord(v.get(id.key()))
	}
	if stamp.ref.keyIndex() >= len(v.lastRecord.GetKeys()) {
		v.tree.Spoilt(id.key())
		return nil
	}
	e := store.NewEntry(v.lastRecord, stamp.ref.keyIndex())
	if popular || len(e.Record.GetValue()) >= largeFrom {
		const overhead, perKey = 384, 48
		v.db.decoded.Add(stamp.ref, e, overhead+perKey*len(e.Record.GetKeys())+len(e.Slot)+store.RecordSize(e.Record))
	}
	return e
}

// Stamps yields those of a range in order, of expired entries too. Their slots keep pages in memory.
func (v *View) Stamps(slots store.Range) iter.Seq[Stamp] {
	return func(yield func(Stamp) bool) {
		for key, value := range v.tree.Range(slotKeys(slots)) {
			r, ok := decodeRef(value)
			if !ok {
				v.tree.Spoilt(key)
			} else if !yield(Stamp{store.Slot(key[len(slotTable):]), r}) {
				return
			}
		}
	}
}

// Scan yields the unexpired entries of a range in order, tombstones included.
func (v *View) Scan(slots store.Range, now time.Time) iter.Seq[*store.Entry] {
	return func(yield func(*store.Entry) bool) {
		for _, e := range v.Skim(slots, AnyKind, now) {
			if e != nil && !yield(e) {
				return
			}
		}
	}
}

// AnyKind has [View.Skim] read every record.
const AnyKind = pb.Record_UNSPECIFIED

// Skim yields the slots of a range in order, as [View.Stamps] does. It reads the entries of
// one kind, and gives nil for the others, and for those that have expired.
func (v *View) Skim(slots store.Range, kind pb.Record_Kind, now time.Time) iter.Seq2[store.Slot, *store.Entry] {
	return func(yield func(store.Slot, *store.Entry) bool) {
		var position store.Slot
		authors := 0
		for stamp := range v.Stamps(slots) {
			var e *store.Entry
			if !stamp.Due(now) && (kind == AnyKind || kind == stamp.Slot.Kind()) {
				if authors++; position == "" || !strings.HasPrefix(string(stamp.Slot), string(position)) {
					position, authors = store.FirstSlot(stamp.Slot.Position()), 0
				}
				if e = v.entry(stamp, authors >= popularFrom); e == nil {
					return
				} else if e.Expired(now) {
					e = nil
				}
			}
			if !yield(stamp.Slot, e) {
				return
			}
		}
	}
}

// Summary covers a range's entries, expired ones too. It reads a few pages, however many there are.
func (v *View) Summary(slots store.Range) lsm.Summary { return v.tree.Summary(slotKeys(slots)) }

// Divide cuts a range into at most so many, with about as many entries each.
func (v *View) Divide(slots store.Range, parts int) (ranges []store.Range) {
	from, to := slotKeys(slots)
	for _, pivot := range v.tree.Pivots(from, to, parts) {
		end := store.Slot(strings.Clone(strings.TrimPrefix(pivot, slotTable)))
		ranges, slots.From = append(ranges, store.Range{From: slots.From, To: end}), end
	}
	return append(ranges, slots)
}
