package storage

import (
	"maps"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
)

// maxUnjudged bounds the slots that are remembered, since any neighbour can make them up.
const maxUnjudged = 4096

// unjudged are the slots of other holders' values that the storage had no validator for,
// each with the time by which it will have expired.
type unjudged map[store.Slot]time.Time

func (u unjudged) note(e *store.Entry, now time.Time) {
	if until, known := u[e.Slot]; (known || len(u) < maxUnjudged) && e.Expires().After(until) {
		u[e.Slot] = now.Add(min(e.Expires().Sub(now), protocol.MaxLifetime))
	}
}

func (u unjudged) expire(by time.Time) {
	maps.DeleteFunc(u, func(_ store.Slot, until time.Time) bool { return !until.After(by) })
}

// FirstUnjudged returns the first slot of a range that is empty only for want of a
// validator, or "" if it knows of none.
func (s *Storage) FirstUnjudged(slots store.Range) (first store.Slot) {
	for slot := range s.unjudged {
		if slots.Contains(slot) && (first == "" || slot < first) && s.cfg.Index.Get(slot) == nil {
			first = slot
		}
	}
	return first
}
