// Package store keeps records in ring order, in memory. Whatever order records
// arrive in, two stores that have seen the same ones agree on the winners.
package store

import (
	"bytes"
	"cmp"
	"errors"
	"iter"
	"time"

	"github.com/tidwall/btree"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// DefaultCapacity is 1 GiB, which is room for about two million provider records.
const DefaultCapacity = 1 << 30

// DefaultLifetime is that of a record, as in kad-dht.
const DefaultLifetime = 48 * time.Hour

// ErrFull is returned for an entry that the store has no room for.
var ErrFull = errors.New("a holder's store is full: raise WithStoreLimit, or add peers")

// A Ranking compares two values of a key: positive if a is the better, and
// zero if they are equally good.
type Ranking func(key string, a, b []byte) int

// An Outcome says what became of an entry that was put.
type Outcome int

// The outcomes of [Store.Put].
const (
	// Added means that the entry is now in its slot.
	Added Outcome = iota
	// Known means that the store says the same already, or the entry has expired.
	Known
	// Superseded means that the store keeps something better instead.
	Superseded
)

// A Store holds at most one entry in each slot. It is not safe for concurrent use.
type Store struct {
	bySlot   btree.Map[Slot, *Entry]
	byExpiry *btree.BTreeG[*Entry]
	rank     Ranking
	size     int64
	capacity int64
	// byAuthor is the size of each author's entries. Values have the empty author.
	byAuthor map[string]int64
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

// Ranking returns what the store compares values by.
func (s *Store) Ranking() Ranking { return s.rank }

// Len counts the entries, tombstones included.
func (s *Store) Len() int { return s.bySlot.Len() }

// Size is how much of the capacity they use.
func (s *Store) Size() int64 { return s.size }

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
	if e.Expired(now) {
		return Known, nil
	}
	growth := e.size()
	old, taken := s.bySlot.Get(e.Slot)
	if taken {
		growth -= old.size()
		switch {
		case old.Hash == e.Hash:
			return Known, nil
		case !old.Expired(now) && s.rank.Compare(old, e) > 0:
			if old.Record.GetWithdrawn() == e.Record.GetWithdrawn() && bytes.Equal(old.Record.GetValue(), e.Record.GetValue()) {
				return Known, nil
			}
			return Superseded, nil
		}
	}
	if growth > 0 && s.size+growth > s.capacity {
		return Known, ErrFull
	}
	if taken {
		s.byExpiry.Delete(old)
	}
	s.bySlot.Set(e.Slot, e)
	s.byExpiry.Set(e)
	s.account(e, growth)
	return Added, nil
}

// Compare is positive if a should have the slot that both claim.
func (rank Ranking) Compare(a, b *Entry) int {
	if a.Record.GetKind() == pb.Record_VALUE {
		key := string(a.Record.GetKeys()[0])
		if order := rank(key, a.Record.GetValue(), b.Record.GetValue()); order != 0 {
			return order
		}
	}
	return cmp.Or(cmp.Compare(a.Record.GetCreated(), b.Record.GetCreated()), cmp.Compare(a.expires, b.expires), cmp.Compare(a.Hash, b.Hash))
}

// Prolong returns the entry, or a copy that lasts as long as the value that it is
// about to replace. Values are unsigned, so anyone could otherwise end one by writing
// it again, or another spelling of it, with a moment to live.
func (s *Store) Prolong(e *Entry, now time.Time) *Entry {
	if e.Record.GetKind() != pb.Record_VALUE {
		return e
	}
	old := s.Get(e.Slot)
	if old == nil || old.Expired(now) || e.expires >= old.expires || s.rank.Compare(old, e) > 0 {
		return e
	}
	// From the later date, the lifetime is no longer than the old one's.
	created := max(e.Record.GetCreated(), old.Record.GetCreated())
	lifetime := (time.Duration(old.expires-created) + time.Second - 1) / time.Second
	return NewEntry(&pb.Record{
		Kind: pb.Record_VALUE, Keys: e.Record.GetKeys(), Value: e.Record.GetValue(), Created: created, Lifetime: uint32(lifetime),
	}, 0)
}

// RemoveIfAhead empties a slot whose entry is dated further ahead than any peer would
// accept. A clock that was fast has made it, and it would outrank every later version.
func (s *Store) RemoveIfAhead(slot Slot, now time.Time) {
	if old := s.Get(slot); old != nil && old.Record.GetCreated() > now.Add(protocol.MaxClockSkew).UnixNano() {
		s.Remove(old)
	}
}

// Remove takes out an entry, unless another has taken its slot since.
func (s *Store) Remove(e *Entry) bool {
	if s.Get(e.Slot) != e {
		return false
	}
	s.bySlot.Delete(e.Slot)
	s.byExpiry.Delete(e)
	s.account(e, -e.size())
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
