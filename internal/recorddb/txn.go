package recorddb

import (
	"bytes"
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Txn is a set of changes that take effect together, or not at all. Of its reads, only
// those of one slot see them.
type Txn struct {
	View
	tree *lsm.Txn
	state
	// authors has the usage of those that the changes concern.
	authors map[string]*usage
	// The entries of a record come one after the other, so the last encoding is kept.
	encodedRecord *pb.Record
	encoded       encoded
}

// Edit is [lsm.Tree.Edit].
func (db *DB) Edit(edit func(*Txn)) error {
	t := &Txn{state: *db.state.Load(), authors: make(map[string]*usage)}
	err := db.Tree.Edit(func(tree *lsm.Txn) {
		t.View, t.tree = View{db: db, tree: tree.View, get: tree.Get}, tree
		edit(t)
		for author, u := range t.authors {
			tree.Set(authorTable+author, u.encode())
		}
		if len(t.authors) > 0 {
			tree.Set(totalKey, t.total.encode())
		}
	})
	if err == nil {
		db.state.Store(&state{t.total, t.soonest})
	}
	return err
}

// Size is [DB.Size] with the changes so far.
func (t *Txn) Size() int64 { return t.total.bytes }

// A held entry is one with its stamp. The zero value is an empty slot.
type held struct {
	*store.Entry
	ref ref
}

func (t *Txn) held(slot store.Slot) held {
	if stamp, ok := t.Stamp(slot); ok {
		return held{t.Entry(stamp), stamp.ref}
	}
	return held{}
}

func (t *Txn) encode(record *pb.Record) encoded {
	if record != t.encodedRecord {
		t.encodedRecord, t.encoded = record, t.db.encode(record)
	}
	return t.encoded
}

// Put stores an entry unless its slot holds a better one, or there is no room within the limit.
func (t *Txn) Put(e *store.Entry, now time.Time, limit Limit) (store.Outcome, error) {
	old, record := t.held(e.Slot), t.encode(e.Record)
	outcome := t.db.cfg.Rank.Judge(old.Entry, e, now)
	if outcome == store.Known && old.Entry != nil && old.Hash == e.Hash && !e.Expired(now) && preferred(e, record.id, old) {
		outcome = store.Added
	}
	if outcome != store.Added {
		return outcome, nil
	}
	return t.replace(old, e, limit)
}

// preferred decides between records that say the same in other bytes, so that all holders come
// to have the same stamp. The shorter wins, since anyone can pad a signature.
func preferred(e *store.Entry, id RecordID, old held) bool {
	oldID := old.ref.id()
	return cmp.Or(cmp.Compare(store.RecordSize(e.Record), store.RecordSize(old.Record)), bytes.Compare(id[:], oldID[:])) < 0
}

// Set is Put that replaces whatever the slot holds.
func (t *Txn) Set(e *store.Entry, limit Limit) error {
	old := t.held(e.Slot)
	if old.Entry != nil && old.ref.id() == t.encode(e.Record).id {
		return nil
	}
	_, err := t.replace(old, e, limit)
	return err
}

func (t *Txn) replace(old held, e *store.Entry, limit Limit) (store.Outcome, error) {
	record := t.encode(e.Record)
	growth, keys := t.growth(old, e), t.maskOf(record.id, e.Record, 0)
	if keys == 0 {
		growth += t.db.recordCharge(e.Record)
	}
	overdrawn, err := t.checkRoom(old, e, growth, limit)
	if err != nil {
		return store.Known, err
	}
	if old.Entry != nil {
		t.remove(old)
	}
	if keys == 0 {
		t.tree.Set(record.id.key(), record.body)
		t.soonest = min(t.soonest, record.id.key())
	}
	t.setMask(record.id, e.Record, keys|1<<e.KeyIndex)
	t.tree.Set(slotKey(e.Slot), newRef(record.id, e.KeyIndex).String())
	t.account(e, +1, keys == 0)
	t.usageOf(e).overdrawn = overdrawn
	return store.Added, nil
}

// Remove takes out an entry, unless another has taken its slot since.
func (t *Txn) Remove(stamp Stamp) bool {
	old := t.held(stamp.Slot)
	if old.Entry == nil || old.ref != stamp.ref {
		return false
	}
	t.remove(old)
	return true
}

func (t *Txn) remove(old held) {
	id := old.ref.id()
	left := t.maskOf(id, old.Record, 1) &^ (1 << old.KeyIndex)
	if t.setMask(id, old.Record, left); left == 0 {
		t.tree.Set(id.key(), "")
	}
	t.tree.Set(slotKey(old.Slot), "")
	t.account(old.Entry, -1, left == 0)
}

// maskOf returns single for a record of one key, which has no mask.
func (t *Txn) maskOf(id RecordID, record *pb.Record, single mask) mask {
	if len(record.GetKeys()) == 1 {
		return single
	}
	return decodeMask(t.tree.Get(id.maskKey()))
}

func (t *Txn) setMask(id RecordID, record *pb.Record, keys mask) {
	if len(record.GetKeys()) > 1 {
		t.tree.Set(id.maskKey(), keys.encode())
	}
}
