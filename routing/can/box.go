package can

import (
	"iter"
	"math"
	"math/bits"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A box is a node of the decomposition tree: all the fractions that begin with
// the first depth bits of start. Bit i halves dimension i mod d, so a box is both
// a block of the space and an arc of the ring.
type box struct {
	start uint64
	depth int
}

// free has the bits that vary within the box.
func (b box) free() uint64 { return math.MaxUint64 >> b.depth }

func (b box) stretch() fraction.Stretch {
	return fraction.Stretch{First: b.start, Last: b.start | b.free()}
}

func (b box) halves() [2]box {
	return [2]box{{b.start, b.depth + 1}, {b.start | 1<<(63-b.depth), b.depth + 1}}
}

// boxesOf yields the fewest boxes that make up an arc. A zone is one box, but for a
// moment after a peer has gone its heir's is several.
func boxesOf(arc overlay.Arc) iter.Seq[box] {
	return func(yield func(box) bool) {
		if arc == (overlay.Arc{}) {
			return
		}
		for s := fraction.Of(arc); ; {
			b := box{s.First, 64 - bits.TrailingZeros64(s.First)}
			for b.free() > s.Length() {
				b.depth++
			}
			if !yield(b) || b.free() == s.Length() {
				return
			}
			s.First += b.free() + 1
		}
	}
}

// A space is a torus. It holds the bits of each of its dimensions.
type space []uint64

func newSpace(dimensions int) space {
	s := make(space, dimensions)
	for i := range 64 {
		s[i%dimensions] |= 1 << (63 - i)
	}
	return s
}

// coordinate returns one of a point's, with 2³² for the length of a side.
func (s space) coordinate(point uint64, dimension int) (x uint32) {
	for i, bit := dimension, 31; i < 64 && bit >= 0; i, bit = i+len(s), bit-1 {
		x |= uint32(point>>(63-i)&1) << bit
	}
	return x
}

// distance sums, over the dimensions, how far a point lies outside an arc's zone.
func (s space) distance(arc overlay.Arc, point uint64) uint64 {
	least := uint64(math.MaxUint64)
	for b := range boxesOf(arc) {
		var sum uint64
		for k := range s {
			low, high, x := s.coordinate(b.start, k), s.coordinate(b.start|b.free(), k), s.coordinate(point, k)
			if x < low || x > high {
				sum += uint64(min(low-x, x-high))
			}
		}
		least = min(least, sum)
	}
	return least
}

// A face is the side of a box that looks back at another.
type face struct {
	box
	// high has the bits of the dimension that it is in, if it is at that one's top.
	dimension int
	high      uint64
}

// corner returns a point of the box that lies on the face.
func (f face) corner() uint64 { return f.start | f.high&f.free() }

// facing yields the boxes of the same size that touch a box.
func (s space) facing(b box) iter.Seq[face] {
	return func(yield func(face) bool) {
		for k, all := range s {
			fixed := all &^ b.free()
			if fixed == 0 {
				continue // It is its own neighbour.
			}
			above, below := ((b.start|^fixed)+1)&fixed, (b.start&fixed-1)&fixed
			if !yield(face{box{b.start&^fixed | above, b.depth}, k, 0}) || !yield(face{box{b.start&^fixed | below, b.depth}, k, all}) {
				return
			}
		}
	}
}

// split returns the halves of a box that lie on its face.
func (s space) split(f face) (parts []face) {
	for _, half := range f.halves() {
		if f.depth%len(s) != f.dimension || half.stretch().Contains(f.corner()) {
			parts = append(parts, face{half, f.dimension, f.high})
		}
	}
	return parts
}
