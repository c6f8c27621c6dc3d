// Package rank orders the links that a request could take.
package rank

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxRanked is as many hops as the core will try.
const maxRanked = 8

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
	return choices[:min(len(choices), maxRanked)]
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
