package flow

import "time"

const (
	// basePeriod is how long the least round trip stands, in case the route has changed.
	basePeriod = 30 * time.Second
	// drift bounds how fast two clocks part.
	drift = 200e-6
)

// A delayMeter tells how long frames are queued on their way to one peer.
type delayMeter struct {
	// base is the round trip without queues, and next the least since renewed.
	base, next time.Duration
	renewed    time.Time
	// back is the least time of an acknowledgement's way back, plus the difference
	// between the clocks, in microseconds. It was so at backAt.
	back   uint32
	backAt time.Time
}

// Micros is the clock that acknowledgements are stamped by.
func Micros(now time.Time) uint32 { return uint32(now.UnixMicro()) }

// delay takes a round trip, and the stamp of its acknowledgement if that has one. Without
// a stamp, the queue on the peer's own line counts too.
func (m *delayMeter) delay(now time.Time, rtt time.Duration, arrived *uint32) time.Duration {
	if m.base == 0 || rtt < m.base {
		m.base = rtt
	}
	if m.next == 0 || rtt < m.next {
		m.next = rtt
	}
	if now.Sub(m.renewed) > basePeriod {
		m.base, m.next, m.renewed = min(m.next, m.base+m.base/4+target), 0, now
	}
	delay := rtt - m.base
	if arrived != nil {
		delay -= m.delayBack(now, Micros(now)-*arrived, delay)
	}
	return delay
}

func (m *delayMeter) delayBack(now time.Time, back uint32, bothWays time.Duration) time.Duration {
	queued := time.Duration(int32(back-m.back))*time.Microsecond - time.Duration(drift*float64(now.Sub(m.backAt)))
	if m.backAt.IsZero() || queued < 0 {
		m.back, m.backAt = back, now
		return 0
	}
	return min(queued, bothWays)
}
