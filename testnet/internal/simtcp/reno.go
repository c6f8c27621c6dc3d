package simtcp

import (
	"math"
	"time"
)

const (
	initialWindow  = 10
	initialTimeout = time.Second
	minTimeout     = 200 * time.Millisecond
	maxTimeout     = 2 * time.Minute
)

// reno is RFC 5681's congestion window, in segments.
type reno struct{ window, threshold float64 }

func newReno() reno { return reno{window: initialWindow, threshold: math.Inf(1)} }

func (r *reno) allows(inFlight int) bool { return inFlight < int(r.window) }

// grow counts one acknowledged segment. A window that was far from full proves nothing.
func (r *reno) grow(inFlight int) {
	switch {
	case float64(2*inFlight) < r.window:
	case r.window < r.threshold:
		r.window++
	default:
		r.window += 1 / r.window
	}
}

func (r *reno) halve() {
	r.threshold = max(r.window/2, 2)
	r.window = r.threshold
}

// roundTrips is RFC 6298's estimator, with Linux's floor on the margin.
type roundTrips struct{ smoothed, variation time.Duration }

func (r *roundTrips) add(sample time.Duration) {
	if r.smoothed == 0 {
		r.smoothed, r.variation = sample, sample/2
		return
	}
	r.variation += ((r.smoothed - sample).Abs() - r.variation) / 4
	r.smoothed += (sample - r.smoothed) / 8
}

func (r *roundTrips) timeout() time.Duration {
	if r.smoothed == 0 {
		return initialTimeout
	}
	return r.smoothed + max(4*r.variation, minTimeout)
}
