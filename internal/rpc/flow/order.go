package flow

import "time"

// An Order says which end of a queue to serve. That is the oldest, unless callers have
// begun to give up. The oldest are then about to, and work for them would be wasted.
type Order struct {
	newestUntil time.Time
}

// GaveUp is told of one that left the queue after waiting so long.
func (o *Order) GaveUp(now time.Time, waited time.Duration) {
	if until := now.Add(waited); until.After(o.newestUntil) {
		o.newestUntil = until
	}
}

// NewestFirst reports whether the queue is overloaded in that way.
func (o *Order) NewestFirst(now time.Time) bool { return now.Before(o.newestUntil) }
