package latency

import "time"

// dice is a seeded source of random numbers that lives on the stack. Models
// roll a host's properties afresh on each call, which spares them a table, a
// lock and a limit on the number of hosts.
type dice uint64

// of returns independent dice for a host.
func (d dice) of(host int) dice {
	d = dice(d.roll() ^ uint64(host))
	return dice(d.roll())
}

// roll is the SplitMix64 generator.
func (d *dice) roll() uint64 {
	*d += 0x9e3779b97f4a7c15
	x := uint64(*d)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// fraction returns a number in [0, 1).
func (d *dice) fraction() float64 { return float64(d.roll()>>11) / (1 << 53) }

// below returns a number in [0, n), for n under 2³².
func (d *dice) below(n int) int { return int((d.roll() >> 32) * uint64(n) >> 32) }

// lastMile returns the round trip of a host's access link: 1 to 5 ms.
func (d *dice) lastMile() time.Duration {
	return time.Millisecond + time.Duration(d.below(4001))*time.Microsecond
}
