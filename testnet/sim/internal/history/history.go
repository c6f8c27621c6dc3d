// Package history holds what peers were asked and what they answered, beside what was
// wrong with the network at the time, and judges that by the guarantees A to D of
// docs/guarantees.md.
//
// A ring is settled if the links are sound, the ring is sorted, clients have two gateways, and every
// healthy server says that it is synced. A write is repaired once all its holders on a settled ring
// have it. These are not checked:
//
//   - A liar's own operations.
//   - Any answer, or a write that is never repaired, where a peer lies and D does not hold, or another
//     holder has no room for the write. A clock over ten minutes off counts as a lie, unless the peer
//     has two links to outvote it.
//   - A, that more holders stored than refused: if the links are unsound, or the refusal took over half
//     a second or came after a goodbye.
//   - C, for a record that a liar hides: if the liar has the only copy in reach.
//   - C, for a write that is not repaired yet: if the writer or the reader reaches no majority of the
//     holders; or if frames were lost, a partition ended or a second ring may have been founded, and
//     the ring has not settled since.
//   - C, for an older version of a repaired write: if the same is so of the reader, or the answer says
//     that it is incomplete.
//   - C, for a repaired write that is not found: if a server that is new or has no disk, and finds no
//     ring through its bootstrap peers, may have founded an empty one; or if no honest copy is in
//     reach, and servers have joined, left, moved or restarted since the ring was last settled with
//     nobody silent. That lasts until it has settled with a copy in reach.
//   - D, for an error: if the ring is not settled, or waits for lost holders; there are under three
//     servers or holders; two peers are bad, or the origin is; or the write is over its quota.
//
// The search's crashes, lies and restarts without a disk spare the last copy of a record. Its leaves do
// so only if no healthy server is in reach, frames are being lost, a peer lies, or the leaver's line
// needs over 2.5 seconds for its records. One clock is wrong at a time, and the two bootstrap peers
// always come back.
package history

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A History is one run. Each of its lists is in order of starting.
type History struct {
	// Holders is the number of holders of a key.
	Holders int
	// Scenes begin no later than the first operation.
	Scenes []Scene
	Writes []*Write
	Reads  []*Read
}

// An Op is what reads and writes have in common.
type Op struct {
	Origin     int
	Start, End time.Duration
	// Ended is not set if the origin stopped first.
	Ended bool
	Err   error
}

func (o *Op) succeeded() bool { return o.Ended && o.Err == nil }

func (o *Op) describe() string {
	return fmt.Sprintf("by peer %d from %v to %v", o.Origin, o.Start.Round(time.Millisecond), o.End.Round(time.Millisecond))
}

// Anyone is the author of values.
const Anyone = -1

// A Slot is the place of one record, in which each version replaces the lower ones.
type Slot struct {
	Kind   pb.Record_Kind
	Key    string
	Author int
}

// Position returns where on the ring the slot is kept.
func (s Slot) Position() overlay.Position { return store.Position(s.Kind, []byte(s.Key)) }

func (s Slot) String() string {
	if s.Author == Anyone {
		return fmt.Sprintf("%v %q", s.Kind, s.Key)
	}
	return fmt.Sprintf("%v %q of peer %d", s.Kind, s.Key, s.Author)
}

// A Write is a put, a provide, a publish or a withdrawal.
type Write struct {
	Op
	Slot
	// Version is positive.
	Version   int
	Withdrawn bool
	// Superseded is set if the answer was that the slot has something better.
	Superseded bool
	// OverQuota is set if its author had no room left on a sound holder.
	OverQuota bool
	// Stored are the peers that had it durably before it ended, and Refused those that
	// had refused it to the peer that answered.
	Stored, Refused []int
	// Repaired is when all its holders on a settled ring first had it, or zero.
	Repaired time.Duration
	// Lost is set if no peer had it, or a later version, once the faults were over.
	Lost bool
}

// Acknowledged reports whether the write's caller was told that it worked.
func (w *Write) Acknowledged() bool { return w.succeeded() && !w.Superseded }

func (w *Write) String() string {
	verb := "write"
	if w.Withdrawn {
		verb = "withdrawal"
	}
	return fmt.Sprintf("%s %d of %v %s", verb, w.Version, w.Slot, w.describe())
}

// A Read is a get, a listing of providers or a listing of names.
type Read struct {
	Op
	// It asks for the records of a kind, with keys from From up to, but without, To.
	Kind     pb.Record_Kind
	From, To string
	// Found has the version of each record in the answer, even if an error followed.
	Found map[Slot]int
	// Incomplete is set if the answer said that no complete copy was in reach.
	Incomplete bool
	// Beyond are the versions of which it could reach no honest copy, at some time while it ran.
	// One across a partition, or on a peer that was away, is out of reach until the reshuffled ring has settled with it.
	Beyond []int
	// LiarsOnly are those among them of which a liar had a copy in reach.
	LiarsOnly []int
}

// Covers reports whether the read asks for a slot.
func (r *Read) Covers(s Slot) bool { return s.Kind == r.Kind && r.From <= s.Key && s.Key < r.To }

func (r *Read) String() string {
	if r.Kind == pb.Record_NAME {
		return fmt.Sprintf("listing of names from %q to %q %s", r.From, r.To, r.describe())
	}
	return fmt.Sprintf("read of %v %q %s", r.Kind, r.From, r.describe())
}
