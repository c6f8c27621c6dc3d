package flow

import "time"

// Bounds on the bytes in flight to one peer.
const minWindow, firstWindow, maxWindow = 4 << 10, 16 << 10, 4 << 20

// A window keeps a queue from building up on the way to one peer alone: in a connection
// that losses hold back, or on the peer's own line.
type window struct {
	size int
	// cut is set once it has had to shrink.
	cut bool
	round
}

// floorAt keeps the pauses that losses cause from cutting a window below what a lossy connection
// carries in a round trip, as far as the host's line sends that without a queue.
func floorAt(rate float64) int {
	const lossyWindow = 12 << 10
	return min(max(int(rate*2*target.Seconds()), minWindow), lossyWindow)
}

// learn takes in an acknowledgement. shared is set if the host's line explains its delay.
func (w *window) learn(now time.Time, m mark, delay time.Duration, floor int, shared bool) {
	if m.filled && delay < target {
		growth := m.bytes
		if w.cut {
			growth /= 8
		} else if delay < burstSlack {
			growth *= 3
		}
		w.size = min(w.size+growth, maxWindow)
	}
	if w.sample(now, m.sent, delay) && w.over(now) {
		if w.least > 2*target && !shared {
			w.size, w.cut = max(int(float64(w.size)*w.drain(now)), floor), true
		}
		w.round = round{began: now}
	}
}
