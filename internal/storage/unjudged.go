package storage

import (
	"maps"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
)

// maxUnjudged bounds the slots that are remembered, since any neighbour can make them up.
const maxUnjudged = 4096

// unjudged are the slots of other holders' values that the storage had no validator for.
type unjudged map[store.Slot]vacancy

// A vacancy is the time from when the storage's own entry expires, if it has one, until theirs will have.
type vacancy struct{ from, until time.Time }

// An unjudgedEntry comes with the one that the storage has in its slot, or nil.
type unjudgedEntry struct {
	theirs, own *store.Entry
	refusal     error
}

func (u unjudged) note(e unjudgedEntry, now time.Time) {
	v, known := u[e.theirs.Slot]
	if (known || len(u) < maxUnjudged) && e.theirs.Expires().After(v.until) {
		if v.until = now.Add(min(e.theirs.Expires().Sub(now), protocol.MaxLifetime)); e.own != nil {
			v.from = e.own.Expires()
		}
		u[e.theirs.Slot] = v
	}
}

func (u unjudged) expire(by time.Time) {
	maps.DeleteFunc(u, func(_ store.Slot, v vacancy) bool { return !v.until.After(by) })
}

// FirstUnjudged returns the first slot of a range that is empty only for want of a
// validator, or "" if it knows of none.
func (s *Storage) FirstUnjudged(slots store.Range) (first store.Slot) {
	for slot, v := range s.unjudged {
		if slots.Contains(slot) && (first == "" || slot < first) && !s.clock.Now().Before(v.from) {
			first = slot
		}
	}
	return first
}
