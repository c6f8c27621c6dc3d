package flow

import "time"

const (
	// target is the queueing delay that bulk may cause. A lookup meets it on each of
	// the four to six lines that it crosses.
	target = 25 * time.Millisecond
	// A round lasts until what was sent in it has been acknowledged, and then for sampleTime.
	sampleTime = 40 * time.Millisecond
	// minRate is kept up whatever else fills the line, in bytes a second.
	minRate = 4 << 10
	// A rate that finds no queue grows by a share that starts at firstGain, and by
	// gainGrowth times as much in each further round.
	firstGain, gainGrowth, maxGain = 0.05, 1.5, 1.0
)

// A governor fits a rate to the queueing delay, once in each round.
type governor struct {
	// rate is in bytes a second.
	rate float64
	gain float64

	began, sampling time.Time
	// least is the round's least delay. Jitter and losses only ever add to it.
	least time.Duration
	// delivered counts the round's bytes, and limited is set if the rate held any back.
	delivered int
	limited   bool
}

// sample takes in an acknowledgement, and reports whether that ends the round.
func (g *governor) sample(now, sent time.Time, bytes int, delay time.Duration) bool {
	g.delivered += bytes
	switch {
	case sent.Before(g.began):
		return false
	case g.sampling.IsZero():
		g.sampling, g.least = now, delay
	}
	g.least = min(g.least, delay)
	return now.Sub(g.sampling) >= sampleTime
}

// adjust ends a round in which this rate is to blame for so much delay.
func (g *governor) adjust(now time.Time, delay time.Duration) {
	switch took := now.Sub(g.began); {
	case delay > target:
		// A rate that was far from being used would take many rounds to matter.
		used := min(g.rate, 2*float64(g.delivered)/took.Seconds())
		g.rate, g.gain = max(used*max(float64(took)/float64(took+delay), 0.5), minRate), 0
	case g.limited && delay < target/2:
		g.gain = min(max(gainGrowth*g.gain, firstGain), maxGain)
		g.rate *= 1 + g.gain
	default:
		g.gain = 0
	}
	g.restart(now)
}

func (g *governor) restart(now time.Time) {
	g.began, g.sampling, g.delivered, g.limited = now, time.Time{}, 0, false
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
	burstSlack = 3 * time.Millisecond
	maxLeap    = 8
)

// proves takes in some more of the burst, and returns that rate.
func (b *burst) proves(bytes int, delay time.Duration) float64 {
	b.delivered, b.took = b.delivered+bytes, max(b.took, delay)
	return min(float64(b.delivered)/(b.took+burstSlack).Seconds(), maxLeap*b.rate)
}
