package store

import (
	"bytes"
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Ranking compares two values of a key: positive if a is the better, and
// zero if they are equally good.
type Ranking func(key string, a, b []byte) int

// An Outcome says what becomes of an entry that is put.
type Outcome int

// The outcomes of [Ranking.Judge].
const (
	// Added means that the entry takes its slot.
	Added Outcome = iota
	// Known means that the slot says the same already, or the entry has expired.
	Known
	// Superseded means that the slot keeps something better instead.
	Superseded
)

// Judge decides between an entry and the one in its slot, which may be nil.
func (rank Ranking) Judge(old, e *Entry, now time.Time) Outcome {
	switch {
	case e.Expired(now):
		return Known
	case old == nil || old.Expired(now):
		return Added
	case rank.Compare(old, e) < 0:
		return Added
	case saySame(old.Record, e.Record):
		return Known
	}
	return Superseded
}

// saySame ignores a tombstone's value, as [Entry.Hash] does.
func saySame(a, b *pb.Record) bool {
	return a.GetWithdrawn() == b.GetWithdrawn() && (a.GetWithdrawn() || bytes.Equal(a.GetValue(), b.GetValue()))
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
func (rank Ranking) Prolong(old, e *Entry, now time.Time) *Entry {
	if e.Record.GetKind() != pb.Record_VALUE || old == nil || old.Expired(now) || e.expires >= old.expires || rank.Compare(old, e) > 0 {
		return e
	}
	// From the later date, the lifetime is no longer than the old one's.
	created := max(e.Record.GetCreated(), old.Record.GetCreated())
	lifetime := (time.Duration(old.expires-created) + time.Second - 1) / time.Second
	return NewEntry(&pb.Record{
		Kind: pb.Record_VALUE, Keys: e.Record.GetKeys(), Value: e.Record.GetValue(), Created: created, Lifetime: uint32(lifetime),
	}, 0)
}

// Ahead reports whether the entry is dated further ahead than any peer would accept. A
// clock that was fast has made it, and it would outrank every later version.
func (e *Entry) Ahead(now time.Time) bool {
	return e.Record.GetCreated() > now.Add(protocol.MaxClockSkew).UnixNano()
}
