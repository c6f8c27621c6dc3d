// Package fraction does ring arithmetic on the first 64 bits of positions,
// which is enough for overlays whose peers sit at their hashes.
package fraction

import (
	"iter"
	"math"
	"math/bits"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Stretch runs clockwise from First to Last, both included.
type Stretch struct{ First, Last uint64 }

// Of returns the stretch of an arc that is not empty.
func Of(a overlay.Arc) Stretch { return Stretch{a.From.Fraction(), a.To.Fraction() - 1} }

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
