// Package store says which slots a record fills, and which of two records wins one. Whatever
// order records arrive in, two peers that have seen the same ones agree on the winners.
package store

import (
	"errors"
	"iter"
	"time"

	"github.com/tidwall/btree"
)

// DefaultLifetime is that of a record, as in kad-dht.
const DefaultLifetime = 48 * time.Hour

var errFull = errors.New("there are too many records in memory: announce them, or let some expire")

// A Store holds at most one entry in each slot, in memory, for a reader that gathers records.
// A holder's are in package recorddb. It is not safe for concurrent use.
type Store struct {
	bySlot   btree.Map[Slot, *Entry]
	byExpiry *btree.BTreeG[*Entry]
	rank     Ranking
	size     int64
	capacity int64
}

// New returns an empty store that holds about capacity bytes.
func New(capacity int64, rank Ranking) *Store {
	soonest := func(a, b *Entry) bool {
		return a.expires < b.expires || a.expires == b.expires && a.Slot < b.Slot
	}
	return &Store{
		byExpiry: btree.NewBTreeGOptions(soonest, btree.Options{NoLocks: true}),
		rank:     rank,
		capacity: capacity,
	}
}

// Len counts the entries, tombstones included.
func (s *Store) Len() int { return s.bySlot.Len() }

// Get returns the entry in a slot, or nil. It may have expired.
func (s *Store) Get(slot Slot) *Entry {
	e, _ := s.bySlot.Get(slot)
	return e
}

// Soonest returns the entry that expires first, or nil.
func (s *Store) Soonest() *Entry {
	e, _ := s.byExpiry.Min()
	return e
}

// Put stores an entry unless its slot holds a better one.
func (s *Store) Put(e *Entry, now time.Time) (Outcome, error) {
	old := s.Get(e.Slot)
	if outcome := s.rank.Judge(old, e, now); outcome != Added {
		return outcome, nil
	}
	growth := e.size()
	if old != nil {
		growth -= old.size()
	}
	if growth > 0 && s.size+growth > s.capacity {
		return Known, errFull
	}
	if old != nil {
		s.byExpiry.Delete(old)
	}
	s.bySlot.Set(e.Slot, e)
	s.byExpiry.Set(e)
	s.size += growth
	return Added, nil
}

// Remove takes out an entry, unless another has taken its slot since.
func (s *Store) Remove(e *Entry) bool {
	if s.Get(e.Slot) != e {
		return false
	}
	s.bySlot.Delete(e.Slot)
	s.byExpiry.Delete(e)
	s.size -= e.size()
	return true
}

// Expire removes the entries whose lifetime is over, and returns them.
func (s *Store) Expire(now time.Time) []*Entry {
	var expired []*Entry
	for {
		e, ok := s.byExpiry.Min()
		if !ok || !e.Expired(now) {
			return expired
		}
		s.Remove(e)
		expired = append(expired, e)
	}
}

// Scan yields the unexpired entries of a range in order, tombstones included.
// The store must not change during the loop.
func (s *Store) Scan(r Range, now time.Time) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		s.bySlot.Ascend(r.From, func(slot Slot, e *Entry) bool {
			return r.Contains(slot) && (e.Expired(now) || yield(e))
		})
	}
}
