package flow

import "time"

// A bucket holds the bytes that may be sent now. A frame may overdraw it.
type bucket struct {
	tokens float64
	filled time.Time
}

// fill adds so many bytes a second, up to depth.
func (b *bucket) fill(now time.Time, rate, depth float64) {
	if b.filled.IsZero() {
		b.tokens = depth
	} else {
		b.tokens = min(b.tokens+rate*now.Sub(b.filled).Seconds(), depth)
	}
	b.filled = now
}

// wait is how long it takes to get out of debt.
func (b *bucket) wait(rate float64) time.Duration {
	return time.Duration(-b.tokens/rate*float64(time.Second)) + time.Microsecond
}
