package flow

import "time"

const (
	// basePeriod is how long the least round trip stands, in case the route has changed.
	basePeriod = 30 * time.Second
	// drift is how fast a least one-way time may rise: faster than any two clocks part.
	drift = 1e-3
)

// Micros is the clock that acknowledgements are stamped by.
func Micros(now time.Time) uint32 { return uint32(now.UnixMicro()) }

// A delayMeter tells how long frames are queued on their way to one peer.
type delayMeter struct {
	// base is the round trip without queues, and next the least since renewed.
	base, next time.Duration
	renewed    time.Time
	out, back  oneWay
}

// delay takes an acknowledgement, and its stamp if it has one. Without a stamp, the queue
// on the peer's own line counts too.
func (m *delayMeter) delay(sent, now time.Time, arrived *uint32) time.Duration {
	rtt := now.Sub(sent)
	if m.base == 0 || rtt < m.base {
		m.base = rtt
	}
	if m.next == 0 || rtt < m.next {
		m.next = rtt
	}
	if now.Sub(m.renewed) > basePeriod {
		m.base, m.next, m.renewed = min(m.next, m.base+m.base/4+target), 0, now
	}
	if arrived == nil {
		return rtt - m.base
	}
	// Either falls short if there has been a queue from the start.
	return max(m.out.queued(now, *arrived-Micros(sent)), rtt-m.base-m.back.queued(now, Micros(now)-*arrived))
}

// A oneWay follows the times that frames take in one direction. Those are off by the
// difference between two clocks, but how much longer one takes than the least is not.
type oneWay struct {
	least uint32
	at    time.Time
}

func (w *oneWay) queued(now time.Time, micros uint32) time.Duration {
	queued := time.Duration(int32(micros-w.least))*time.Microsecond - time.Duration(drift*float64(now.Sub(w.at)))
	if w.at.IsZero() || queued < 0 {
		w.least, w.at = micros, now
		return 0
	}
	return queued
}
