package flow

import (
	"cmp"
	"time"
)

const (
	// firstRate is what any line is taken to carry, and minRate is kept up whatever else
	// fills it. Rates are in bytes a second.
	firstRate, minRate = 64 << 10, 4 << 10
	// Near the line's capacity the rate grows by minGain in a round. It grows faster the
	// further it has got beyond that without meeting a queue.
	minGain, maxGain = 0.02, 1.0
	// headroom is the share of the capacity that the rate returns to once a queue is gone.
	headroom = 0.85
)

// A governor fits the host's rate to its line.
type governor struct {
	rate float64
	// capacity is what the line delivered when it last had a queue, or zero if it never has.
	capacity float64
	// proven counts the bytes that have met no queue.
	proven int
	// congested is set if the last round found a queue.
	congested bool

	round
	// delivered counts the round's bytes, and limited is set if the rate held any back.
	delivered int
	limited   bool
	paths     witnesses
	jam       jam
}

// witnesses tell whether samples have come from more than one path.
type witnesses struct {
	first  *path
	shared bool
}

func (w *witnesses) add(p *path) {
	w.first = cmp.Or(w.first, p)
	w.shared = w.shared || p != w.first
}

// A jam is a run of long delays. A round would take too long to get through that queue.
type jam struct {
	began     time.Time
	delivered int
	witnesses
}

// A jam has delays of over jamDelay, for jamTime.
const jamDelay, jamTime = 6 * target, 300 * time.Millisecond

// resume follows a pause, in which the line may have changed. What is known of it is
// kept only if a first burst would be felt there.
func (g *governor) resume(now time.Time) {
	if g.capacity == 0 || g.capacity > 2*firstRate {
		*g = governor{rate: firstRate}
	}
	g.restart(now)
}

// watchForJam takes the line's capacity from what it delivers, as it is full.
func (g *governor) watchForJam(now time.Time, from *path, bytes int, delay time.Duration) {
	j := &g.jam
	switch lasted := now.Sub(j.began); {
	case delay <= jamDelay:
		*j = jam{}
	case j.began.IsZero():
		*j = jam{began: now}
	default:
		j.add(from)
		if j.delivered += bytes; j.shared && lasted >= jamTime {
			g.capacity = max(float64(j.delivered)/lasted.Seconds(), minRate)
			g.rate, g.congested, *j = min(g.rate, max(g.capacity/2, minRate)), true, jam{began: now}
			g.restart(now)
		}
	}
}

// learn takes in an acknowledgement. A queue counts if two paths show it, or if the only one in
// use has had the full rate. Otherwise one slow peer would hold back the traffic to all.
func (g *governor) learn(now time.Time, from *path, m mark, delay time.Duration, alone bool) {
	g.watchForJam(now, from, m.bytes, delay)
	if delay < target {
		g.proven += m.bytes
	}
	if g.delivered += m.bytes; !g.sample(now, m.sent, delay) {
		return
	}
	g.paths.add(from)
	queued := g.least > target
	if !g.over(now) || queued && !g.paths.shared && !alone {
		return
	}
	congested := queued && (g.paths.shared || g.limited && g.deliveredRate(now) > g.rate/2)
	switch {
	case congested:
		g.slowDown(now)
	case g.least < target/2 && g.limited:
		g.speedUp()
	}
	g.congested = congested
	g.restart(now)
}

func (g *governor) deliveredRate(now time.Time) float64 {
	return float64(g.delivered) / now.Sub(g.began).Seconds()
}

func (g *governor) slowDown(now time.Time) {
	delivered := g.deliveredRate(now)
	if g.congested {
		// The line has been full for all of this round.
		g.capacity = min(g.capacity, max(delivered, g.rate))
	} else {
		g.capacity = min(g.rate, max(delivered, g.rate*g.drain(now)))
	}
	g.rate = max(g.capacity*g.drain(now), minRate)
}

func (g *governor) speedUp() {
	gain := maxGain / 4
	if g.capacity > 0 {
		gain = min(max((g.rate/g.capacity-1.1)/4, minGain), maxGain)
	}
	g.rate = max(g.rate*(1+gain), g.capacity*headroom)
}

func (g *governor) restart(now time.Time) {
	g.round, g.delivered, g.limited, g.paths = round{began: now}, 0, false, witnesses{}
}

// A burst is what was sent at one instant. How soon it arrives shows at once a rate that
// the line can carry, so a wide line is not felt out round by round.
type burst struct {
	// rate is the host's at the time.
	rate      float64
	delivered int
	// took is the longest that any of it was delayed.
	took time.Duration
}

const (
	// burstSlack allows for the error in a delay, and maxLeap for lines that let bursts through.
	burstSlack = 2 * time.Millisecond
	maxLeap    = 8
)

// leap takes in some more of a burst. Once the capacity is known, that says more.
func (g *governor) leap(b *burst, bytes int, delay time.Duration) {
	b.delivered, b.took = b.delivered+bytes, max(b.took, delay)
	limit := maxLeap * b.rate
	if b.delivered == bytes {
		// One frame alone proves little, since the least round trip may have been of one too.
		limit = 2 * b.rate
	}
	if g.capacity == 0 {
		g.rate = max(g.rate, min(float64(b.delivered)/(b.took+burstSlack).Seconds(), limit))
	}
}
