package flow

import "time"

const (
	// target is the queueing delay that bulk may cause. A lookup meets it on each of
	// the four to six lines that it crosses.
	target = 25 * time.Millisecond
	// A round lasts until what was sent in it has been acknowledged, and then for sampleTime.
	sampleTime = 30 * time.Millisecond
)

// A round gathers the delays that follow one change of a rate or a window.
type round struct {
	began, sampling time.Time
	// least is the one to go by, since jitter and losses only ever add to a delay.
	least time.Duration
}

// sample takes in an acknowledgement, and reports whether that is of this round.
func (r *round) sample(now, sent time.Time, delay time.Duration) bool {
	switch {
	case sent.Before(r.began):
		return false
	case r.sampling.IsZero():
		r.sampling, r.least = now, delay
	}
	r.least = min(r.least, delay)
	return true
}

func (r *round) over(now time.Time) bool { return now.Sub(r.sampling) >= sampleTime }

// drain is the factor by which to slow down, so that the queue is gone in about a round.
func (r *round) drain(now time.Time) float64 {
	took := now.Sub(r.began)
	return max(float64(took)/float64(took+r.least), 0.5)
}
