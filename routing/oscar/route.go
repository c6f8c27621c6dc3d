package oscar

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxCloser bounds the links ranked on each side of a target.
	maxCloser = 8
	// halvingsPerDoubling is how much more often a usual hop halves the distance left
	// among twice the links. That makes four halvings at the default degree.
	halvingsPerDoubling = 2.0 / 3
	// lastHops is what a request still needs, in usual hops, from the link that is
	// nearest to its target and cannot answer. The last hop has few links to choose from.
	lastHops = 1.5
	// jitter is the least difference in round trips that counts.
	jitter = 5 * time.Millisecond
)

// An option is a link that a request could take.
type option struct {
	link *overlay.Link
	// distance is how far it is from the target, or nil if it can answer.
	distance []byte
	// cost is the time to the answer, in usual hops.
	cost float64
}

// NextHops implements [overlay.Table]. A request only ever gets nearer to its target,
// on either side, so it cannot loop. The paper takes the link that gets nearest;
// this takes a lesser step where the time saved outweighs the progress lost. The
// whole ranking is by time, since a witness takes the second link or a later one.
func (o *table) NextHops(route overlay.Route) []overlay.Hop {
	links := slices.DeleteFunc(slices.Collect(o.node.LinksBefore(route.Target)), func(l *overlay.Link) bool {
		return l.Suspect || l.Owns == (overlay.Arc{})
	})
	var options []option
	halvingsPerHop := halvingsPerDoubling * math.Log2(float64(len(links)+1))
	own, usual, nearest := distance(o.node.Self().Position, route.Target), usualRTT(links), math.Inf(1)
	for i, l := range links {
		delay := float64(cmp.Or(l.RTT, usual)) / float64(usual)
		if route.EndsAt(l) {
			options = append(options, option{l, nil, delay})
		} else if i < maxCloser || i >= len(links)-maxCloser {
			if d := distance(l.Position, route.Target); bytes.Compare(d, own) < 0 {
				left := log2(d) / halvingsPerHop
				options, nearest = append(options, option{l, d, delay + lastHops + left}), min(nearest, left)
			}
		}
	}
	// On a skewed ring only the ratio of two distances says anything.
	for i := range options {
		if options[i].distance != nil {
			options[i].cost -= nearest
		}
	}
	slices.SortStableFunc(options, func(a, b option) int {
		return cmp.Or(cmp.Compare(a.cost, b.cost), bytes.Compare(a.distance, b.distance))
	})
	hops := make([]overlay.Hop, min(len(options), rank.Limit))
	for i := range hops {
		hops[i].To = options[i].link.ID
	}
	return hops
}

// usualRTT is the round trip of a hop that is chosen for being quick: the lower
// quartile, padded so that on a LAN the links all count alike.
func usualRTT(links []*overlay.Link) time.Duration {
	rtts := roundTrips(links)
	if len(rtts) == 0 {
		return jitter
	}
	return rtts[len(rtts)/4] + jitter
}

// roundTrips returns those that are measured, shortest first.
func roundTrips(links []*overlay.Link) []time.Duration {
	rtts := make([]time.Duration, 0, len(links))
	for _, l := range links {
		if l.RTT > 0 {
			rtts = append(rtts, l.RTT)
		}
	}
	slices.Sort(rtts)
	return rtts
}

// log2 takes the logarithm of a fraction that may be far too small for a float64.
// It is finite even for zero.
func log2(fraction []byte) float64 {
	digits := bytes.TrimLeft(fraction, "\x00")
	return math.Log2(float64(max(overlay.Position(digits).Fraction(), 1))) - float64(64+8*(len(fraction)-len(digits)))
}

// distance is the shorter way round between two positions, as the digits of a
// fraction. It is exact, since names may differ only in their last byte.
func distance(a, b overlay.Position) []byte {
	if difference := clockwise(a, b); difference[0] < 0x80 {
		return difference
	}
	return clockwise(b, a)
}

func clockwise(from, to overlay.Position) []byte {
	difference := make([]byte, max(len(from), len(to), 1))
	copy(difference, to)
	borrow := 0
	for i := len(from) - 1; i >= 0; i-- {
		digit := int(difference[i]) - int(from[i]) - borrow
		difference[i], borrow = byte(digit), -(digit >> 8)
	}
	return difference
}
