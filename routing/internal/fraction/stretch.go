// Package fraction does ring arithmetic on the first 64 bits of positions,
// which is enough for overlays whose peers spread evenly.
package fraction

import (
	"iter"
	"math"
	"math/bits"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Stretch runs clockwise from First to Last, both included.
type Stretch struct{ First, Last uint64 }

// Of returns the stretch of an arc that is not empty. A fraction counts for the
// last peer that sits in it; an arc within one fraction is that point.
func Of(a overlay.Arc) Stretch {
	if first := a.From.Fraction(); first == a.To.Fraction() && a.From < a.To {
		return Stretch{first, first}
	}
	return Stretch{a.From.Fraction(), a.To.Fraction() - 1}
}

// End returns a position after those of all peers that sit in a fraction.
func End(x uint64) overlay.Position {
	return overlay.At(x) + "\xff\xff\xff\xff\xff\xff\xff\xff"
}

// Apart returns the distance between two fractions, the shorter way round.
func Apart(a, b uint64) uint64 { return min(a-b, b-a) }

// Point returns the stretch of one position.
func Point(p overlay.Position) Stretch { return Stretch{p.Fraction(), p.Fraction()} }

// Length is the distance from the first point to the last.
func (s Stretch) Length() uint64 { return s.Last - s.First }

// Contains reports whether a fraction lies on the stretch.
func (s Stretch) Contains(x uint64) bool { return x-s.First <= s.Length() }

// Overlaps reports whether two stretches share a point.
func (s Stretch) Overlaps(other Stretch) bool {
	return s.Contains(other.First) || other.Contains(s.First)
}

// Shift moves the stretch clockwise.
func (s Stretch) Shift(by uint64) Stretch { return Stretch{s.First + by, s.Last + by} }

// Scale returns the image of the stretch under x → factor·x mod 1.
func (s Stretch) Scale(factor uint64) Stretch {
	overflow, length := bits.Mul64(s.Length(), factor)
	// The last point stands for all that share its 64 bits.
	length, carry := bits.Add64(length, factor-1, 0)
	if overflow+carry > 0 {
		length = math.MaxUint64
	}
	return Stretch{s.First * factor, s.First*factor + length}
}

// Links yields a node's links on the stretch, last first.
func (s Stretch) Links(node overlay.Node) iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		for l := range node.LinksBefore(overlay.At(s.Last + 1)) {
			if !s.Contains(l.Position.Fraction()) || !yield(l) {
				return
			}
		}
	}
}
