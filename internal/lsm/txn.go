package lsm

import (
	"slices"
	"strconv"
)

// A Txn is a set of changes that take effect together, or not at all. Of its
// reads, only Get sees them.
type Txn struct {
	*View
	touched map[string]change
}

type change struct{ old, value string }

// Edit makes changes that every later view sees, and the next Commit makes durable. It
// makes none if one of their reads fails.
func (t *Tree) Edit(edit func(*Txn)) error {
	txn := &Txn{View: t.View(), touched: make(map[string]change)}
	defer txn.Release()
	if edit(txn); txn.err != nil {
		return txn.err
	}
	items := make([]item, 0, len(txn.touched))
	for key, c := range txn.touched {
		if c.value != c.old {
			items = append(items, newItem(key, c.value, c.old))
		}
	}
	if len(items) == 0 {
		return nil
	}
	slices.SortFunc(items, byKey)
	// Only the one editor changes the active memtable.
	active := withChanges(t.active, items)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.active = active; t.OnDisk() {
		t.log.append(items)
		t.freezeIfFull()
	}
	return nil
}

// Get is [View.Get] with the changes so far.
func (t *Txn) Get(key string) string { return t.touch(key).value }

// Set deletes a key by giving it the empty value. The tree keeps both strings, so
// neither should be part of a longer one.
func (t *Txn) Set(key, value string) { t.touched[key] = change{t.touch(key).old, value} }

// Assume spares the read of a key whose value before the transaction the caller knows.
func (t *Txn) Assume(key, value string) {
	if _, ok := t.touched[key]; !ok {
		t.touched[key] = change{value, value}
	}
}

func (t *Txn) touch(key string) change {
	c, ok := t.touched[key]
	if !ok {
		old := t.View.Get(key)
		c = change{old, old}
		t.touched[key] = c
	}
	return c
}

func quote(key string) string { return strconv.QuoteToASCII(key[:min(len(key), 64)]) }
