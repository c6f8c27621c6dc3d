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
	maxCloser = 4
	// halvingsPerHop is how often a usual hop halves the distance left.
	halvingsPerHop = 3
	// jitter is the least difference in round trips that counts.
	jitter = 5 * time.Millisecond
)

// NextHops implements [overlay.Table]. A request only ever gets nearer to its target,
// on either side, so it cannot loop. The paper takes the link that gets nearest;
// this takes a lesser step where the time saved outweighs the progress lost.
func (o *table) NextHops(route overlay.Route) []overlay.Hop {
	type option struct {
		link     *overlay.Link
		distance []byte
		cost     float64
	}
	links := slices.DeleteFunc(slices.Collect(o.node.LinksBefore(route.Target)), func(l *overlay.Link) bool {
		return l.Suspect || l.Owns == (overlay.Arc{})
	})
	var (
		choices []rank.Choice
		options []option
	)
	own, usual := distance(o.node.Self().Position, route.Target), usualRTT(links)
	for i, l := range links {
		if route.EndsAt(l) {
			choices = append(choices, rank.Choice{Link: l})
		} else if i < maxCloser || i >= len(links)-maxCloser {
			if d := distance(l.Position, route.Target); bytes.Compare(d, own) < 0 {
				hops := float64(cmp.Or(l.RTT, usual)) / float64(usual)
				options = append(options, option{l, d, hops + log2(d)/halvingsPerHop})
			}
		}
	}
	slices.SortFunc(options, func(a, b option) int {
		return cmp.Or(cmp.Compare(a.cost, b.cost), bytes.Compare(a.distance, b.distance))
	})
	for i, closer := range options {
		choices = append(choices, rank.Choice{Link: closer.link, Left: uint64(i + 1)})
	}
	return rank.Hops(choices)
}

// usualRTT is the mean round trip, padded so that on a LAN the links all count alike.
func usualRTT(links []*overlay.Link) time.Duration {
	var sum time.Duration
	for _, l := range links {
		sum += l.RTT
	}
	return sum/time.Duration(max(len(links), 1)) + jitter
}

// log2 takes the logarithm of a fraction that may be far too small for a float64.
func log2(fraction []byte) float64 {
	digits := bytes.TrimLeft(fraction, "\x00")
	return math.Log2(float64(overlay.Position(digits).Fraction())) - float64(64+8*(len(fraction)-len(digits)))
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
