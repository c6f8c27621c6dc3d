package oscar

import (
	"math"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
)

const (
	// minSplit is the fewest records that are worth sharing out.
	minSplit = 16
	// margin is how much a move's gain must exceed its cost. It keeps records
	// from going back and forth.
	margin = 1.2
	// A label counts in steps of 2^¼, and its capacities from 2^-10.
	stepsPerDoubling, capacityOffset = 4, 10
)

// A share is the records that a peer owns, and its capacity.
type share struct{ load, capacity float64 }

func (o *table) share() share { return share{float64(o.node.Load()), o.capacity} }

// strain is what balancing lowers, summed over all peers. The sum is least when
// loads are in proportion to capacities.
func (s share) strain() float64 { return s.load * s.load / s.capacity }

func (s share) fullness() float64 { return s.load / s.capacity }

// pooled is two peers that have shared out their records evenly.
func pooled(a, b share) share { return share{a.load + b.load, a.capacity + b.capacity} }

// gain is by how much the strain falls, less a margin, if a mover leaves its
// records to its heir and takes its part of a heavy peer's.
func gain(mover, heir, heavy share) float64 {
	relief := mover.strain() + heavy.strain() - pooled(heavy, share{0, mover.capacity}).strain()
	burden := pooled(heir, share{mover.load, 0}).strain() - heir.strain()
	return relief - margin*burden
}

// slideGain is gain where the heavy peer is the heir.
func slideGain(mover, heavy share) float64 {
	if heavy.fullness() < mover.fullness() {
		return 0
	}
	return mover.strain() + heavy.strain() - margin*pooled(mover, heavy).strain()
}

// label is coarse, as every link is told of each change.
func (s share) label() string {
	step := func(x float64) byte { return byte(math.Round(stepsPerDoubling * math.Log2(x))) }
	switch {
	case s.load >= minSplit:
		return string([]byte{step(s.load), step(s.capacity * (1 << capacityOffset))})
	case s.capacity != 1:
		return string([]byte{0, step(s.capacity * (1 << capacityOffset))})
	}
	return ""
}

func parseLabel(label string) share {
	s := share{capacity: 1}
	if len(label) == 2 {
		s.capacity = math.Exp2(float64(label[1])/stepsPerDoubling - capacityOffset)
		if label[0] > 0 {
			s.load = math.Exp2(float64(label[0]) / stepsPerDoubling)
		}
	}
	return s
}

func (s share) encode() *wire.Share { return &wire.Share{Load: s.load, Capacity: s.capacity} }

func decodeShare(w *wire.Share) (share, bool) {
	s := share{w.GetLoad(), w.GetCapacity()}
	return s, 0 <= s.load && s.load <= math.MaxUint32 && minCapacity <= s.capacity && s.capacity <= maxCapacity
}
