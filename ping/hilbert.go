package ping

import (
	"math"
	"math/bits"
	"time"
)

// MaxLandmarks is the number of axes of the proximity space.
const MaxLandmarks = 8

// levels is the number of bits on each axis, which fills a 64-bit ID.
const levels = 8

// A vector holds a peer's round trips to the landmarks.
type vector [MaxLandmarks]time.Duration

// A proximityID is a place along a Hilbert curve through the space of vectors.
// Peers whose IDs are close are close in the network. The converse fails where
// the curve folds, so compare the IDs' vectors to rank peers.
type proximityID uint64

// id returns the place of the vector on the curve. Round trips are rounded, to
// about 1 ms at 10 ms and 3 ms at 100 ms, and cut off at a second.
func (v vector) id() proximityID {
	var p point
	for axis, rtt := range v {
		p[axis] = quantise(rtt)
	}
	return p.id()
}

// vector returns the rounded vector that the ID was made from.
func (id proximityID) vector() vector {
	var v vector
	for axis, step := range id.point() {
		v[axis] = time.Duration(step) * time.Duration(step) * quantum
	}
	return v
}

// quantum is the first step of a square-law scale, which is finest among the
// short round trips that decide who is nearest.
const quantum = time.Millisecond / 64

func quantise(rtt time.Duration) uint8 {
	return uint8(min(math.Round(math.Sqrt(float64(max(rtt, 0))/float64(quantum))), math.MaxUint8))
}

type point [MaxLandmarks]uint8

// id descends through ever smaller cubes. At each level the point's bits name a
// corner, and the curve visits the corners in Gray-code order.
func (p point) id() (id proximityID) {
	var cube orientation
	for level := levels - 1; level >= 0; level-- {
		var corner uint8
		for axis, coordinate := range p {
			corner |= coordinate >> level & 1 << axis
		}
		step := grayRank(bits.RotateLeft8(corner^cube.entry, -cube.turn-1))
		id = id<<MaxLandmarks | proximityID(step)
		cube = cube.within(step)
	}
	return id
}

func (id proximityID) point() (p point) {
	var cube orientation
	for level := levels - 1; level >= 0; level-- {
		step := uint8(id >> (level * MaxLandmarks))
		corner := bits.RotateLeft8(gray(step), cube.turn+1) ^ cube.entry
		for axis := range p {
			p[axis] |= corner >> axis & 1 << level
		}
		cube = cube.within(step)
	}
	return p
}

// An orientation says how the curve lies in a cube: the corner where it enters,
// and the axis along which it leaves.
type orientation struct {
	entry uint8
	turn  int
}

// within returns the orientation in the step-th of the cube's halved cubes,
// mirrored and turned so that the curve runs on from the one before.
func (o orientation) within(step uint8) orientation {
	var entry uint8
	turn := 0
	if step > 0 {
		entry = gray((step - 1) &^ 1)
		turn = bits.TrailingZeros8(^((step - 1) | 1))
	}
	return orientation{
		entry: o.entry ^ bits.RotateLeft8(entry, o.turn+1),
		turn:  (o.turn + turn + 1) % MaxLandmarks,
	}
}

func gray(rank uint8) uint8 { return rank ^ rank>>1 }

func grayRank(code uint8) uint8 {
	code ^= code >> 1
	code ^= code >> 2
	return code ^ code>>4
}
