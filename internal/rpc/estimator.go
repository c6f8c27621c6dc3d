package rpc

import "time"

const (
	// unmeasuredTimeout stands in for the fitted time-out of a new link.
	unmeasuredTimeout = time.Second
	// timeoutMargin absorbs scheduling delay on links that are otherwise steady.
	// hedgeMargin absorbs less, since a needless hedge costs only a frame.
	timeoutMargin, hedgeMargin = 25 * time.Millisecond, 4 * time.Millisecond
)

// An Estimator fits time-outs to one link's round trips. The zero Estimator knows none.
type Estimator struct {
	// path is the round trip without queues.
	path time.Duration
	// smoothed and variation follow the round trips as TCP does, load included.
	smoothed, variation time.Duration
}

// Sample takes in one round trip.
func (e *Estimator) Sample(rtt time.Duration) {
	rtt = max(rtt, time.Microsecond)
	if !e.Sampled() {
		e.path, e.smoothed, e.variation = rtt, rtt, rtt/16
		return
	}
	e.variation += ((e.smoothed - rtt).Abs() - e.variation) / 4
	e.smoothed += (rtt - e.smoothed) / 8
	// Queues only ever add to a path's round trip, so believe a low sample at
	// once and a high one slowly.
	e.path = min(rtt, e.path+(min(rtt, 2*e.path)-e.path)/8)
}

// Guess gives a first round trip that the first sample replaces.
func (e *Estimator) Guess(rtt time.Duration) {
	if e.path == 0 {
		e.path = max(rtt, time.Microsecond)
	}
}

// Sampled reports whether there has been a sample.
func (e *Estimator) Sampled() bool { return e.smoothed != 0 }

// RTT is the path's round trip without queues, or zero if that is unknown.
func (e *Estimator) RTT() time.Duration { return e.path }

func (e *Estimator) pace() (smoothed, variation time.Duration) {
	if !e.Sampled() {
		return e.path, e.path / 16
	}
	return e.smoothed, e.variation
}

// UsualWait is the time within which most immediate answers come, or zero if that is unknown.
func (e *Estimator) UsualWait() time.Duration {
	if e.path == 0 {
		return 0
	}
	smoothed, variation := e.pace()
	return min(smoothed+2*variation+hedgeMargin, e.Timeout())
}

// Timeout is how long an immediate answer may take.
func (e *Estimator) Timeout() time.Duration {
	if e.path == 0 {
		return unmeasuredTimeout
	}
	smoothed, variation := e.pace()
	return min(smoothed+max(4*variation, smoothed/4)+timeoutMargin, CallTimeout/4)
}
