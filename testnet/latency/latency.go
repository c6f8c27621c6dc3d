// Package latency models the round-trip times between the hosts of a
// simulated network.
//
// [Geographic] needs no data. [LoadMatrix] places hosts on measured sites, and
// [Uniform] suits tests that count round trips.
package latency

import "time"

// Model gives the round-trip time between two hosts, numbered from 0 with no
// upper limit.
//
// A model is symmetric, gives 0 from a host to itself, always gives the same
// answer for a pair, and is safe for concurrent use. Simulators call it for
// every message, so it should be fast and allocate nothing.
type Model interface {
	RTT(a, b int) time.Duration
}

// Uniform returns a model in which any two hosts are rtt apart. A negative rtt
// counts as 0.
func Uniform(rtt time.Duration) Model { return uniform(max(rtt, 0)) }

type uniform time.Duration

func (u uniform) RTT(a, b int) time.Duration {
	if a == b {
		return 0
	}
	return time.Duration(u)
}
