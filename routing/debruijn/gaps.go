package debruijn

import (
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// gaps returns the parts of an image that neither the node nor an outbound link holds.
func (n *nearest) gaps(image fraction.Stretch) []fraction.Stretch {
	gaps := without([]fraction.Stretch{image}, fraction.Of(n.node.Self().Holds))
	for l := range n.node.Links() {
		if l.Outbound && region(l) != (overlay.Arc{}) {
			gaps = without(gaps, fraction.Of(region(l)))
		}
	}
	return gaps
}

// without takes a cut out of some stretches.
func without(stretches []fraction.Stretch, cut fraction.Stretch) (rest []fraction.Stretch) {
	for _, s := range stretches {
		if cut.Contains(s.First) {
			if cut.Last-s.First >= s.Length() || cut.Last+1 == cut.First {
				continue
			}
			s.First = cut.Last + 1
		}
		if !s.Contains(cut.First) {
			rest = append(rest, s)
			continue
		}
		rest = append(rest, fraction.Stretch{First: s.First, Last: cut.First - 1})
		if cut.Length() < s.Last-cut.First {
			rest = append(rest, fraction.Stretch{First: cut.Last + 1, Last: s.Last})
		}
	}
	return rest
}
