package oscar

import (
	"bytes"
	"slices"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxCloser bounds the links ranked on each side of a target.
const maxCloser = 4

// NextHops implements [overlay.Table]. A request takes the link nearest to its
// target on either side, and only ever gets nearer, so it cannot loop.
func (o *table) NextHops(route overlay.Route) []overlay.Hop {
	type option struct {
		link     *overlay.Link
		distance []byte
	}
	self := o.node.Self().Position
	links := slices.DeleteFunc(slices.Collect(o.node.LinksBefore(route.Target)), func(l *overlay.Link) bool {
		return l.Suspect || l.Owns == (overlay.Arc{})
	})
	var (
		choices []rank.Choice
		options []option
	)
	own := distance(self, route.Target)
	for i, l := range links {
		if route.EndsAt(l) {
			choices = append(choices, rank.Choice{Link: l})
		} else if i < maxCloser || i >= len(links)-maxCloser {
			if d := distance(l.Position, route.Target); bytes.Compare(d, own) < 0 {
				options = append(options, option{l, d})
			}
		}
	}
	slices.SortFunc(options, func(a, b option) int { return bytes.Compare(a.distance, b.distance) })
	for i, closer := range options {
		choices = append(choices, rank.Choice{Link: closer.link, Left: uint64(i + 1)})
	}
	return rank.Hops(choices)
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
