// Package rank orders the links that a request could take.
package rank

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Limit is as many hops as the core will try.
const Limit = 8

// Keep adds an item to a sorted list of the best few, after its equals.
func Keep[T any](best []T, limit int, item T, compare func(a, b T) int) []T {
	i := len(best)
	for i > 0 && compare(item, best[i-1]) < 0 {
		i--
	}
	if i == limit {
		return best
	}
	return slices.Insert(best[:min(len(best), limit-1)], i, item)
}

// A Choice is a link, and how far a request would have left to go from it.
type Choice struct {
	*overlay.Link
	Left uint64
}

// Best returns the best few choices, those with the least left first, and the
// nearest among equals.
func Best(choices []Choice) []Choice {
	slices.SortStableFunc(choices, func(a, b Choice) int {
		if a.Left != b.Left {
			return cmp.Compare(a.Left, b.Left)
		}
		return cmp.Compare(cmp.Or(a.RTT, time.Hour), cmp.Or(b.RTT, time.Hour))
	})
	return choices[:min(len(choices), Limit)]
}

// Hops is [Best] for an overlay whose requests carry no state.
func Hops(choices []Choice) []overlay.Hop {
	choices = Best(choices)
	hops := make([]overlay.Hop, len(choices))
	for i, c := range choices {
		hops[i].To = c.ID
	}
	return hops
}

// Closer ranks the links that are nearer to a target than the node is, either way
// round the ring. Those that can answer come first.
func Closer(node overlay.Node, route overlay.Route, usable func(*overlay.Link) bool) []overlay.Hop {
	target := route.Target.Fraction()
	own := fraction.Apart(node.Self().Position.Fraction(), target)
	var choices []Choice
	for l := range node.Links() {
		switch left := fraction.Apart(l.Position.Fraction(), target); {
		case l.Suspect || l.Owns == (overlay.Arc{}) || !usable(l):
		case route.EndsAt(l):
			choices = append(choices, Choice{Link: l})
		case left < own:
			choices = append(choices, Choice{Link: l, Left: left + 1})
		}
	}
	return Hops(choices)
}
