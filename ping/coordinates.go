package ping

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// labelSize is a proximity ID and a tag for each axis.
const labelSize = 8 + MaxLandmarks

// A tag is one byte that stands for a landmark. Zero marks an unmeasured axis.
type tag uint8

func tagOf(id peer.ID) tag {
	return tag(overlay.Hash(id).Fraction()%math.MaxUint8 + 1)
}

// Coordinates place a peer in the proximity space. They say which landmark each
// axis was measured to, so they stay comparable while landmarks are replaced.
// The zero Coordinates compare with none.
type Coordinates struct {
	vector vector
	tags   [MaxLandmarks]tag
}

// ParseLabel is the inverse of [Coordinates.Label]. It returns the zero
// Coordinates for anything else.
func ParseLabel(label string) (c Coordinates) {
	if len(label) != labelSize {
		return c
	}
	c.vector = proximityID(binary.BigEndian.Uint64([]byte(label[:8]))).vector()
	for axis := range c.tags {
		c.tags[axis] = tagIn(label, axis)
	}
	return c
}

func tagIn(label string, axis int) tag {
	if len(label) != labelSize {
		return 0
	}
	return tag(label[8+axis])
}

// Label encodes the coordinates as a proximity ID and its landmarks' tags, for
// [overlay.Node.SetLabel].
func (c Coordinates) Label() string {
	label := binary.BigEndian.AppendUint64(make([]byte, 0, labelSize), uint64(c.vector.id()))
	for _, t := range c.tags {
		label = append(label, byte(t))
	}
	return string(label)
}

// Distance estimates the round trip between two peers from how their round
// trips to the same landmarks differ. It errs low, as the triangle inequality
// has it. It reports false if they share no landmark.
func (c Coordinates) Distance(other Coordinates) (time.Duration, bool) {
	var sum, shared float64
	for axis, t := range c.tags {
		if t != 0 && t == other.tags[axis] {
			difference := float64(c.vector[axis] - other.vector[axis])
			sum += difference * difference
			shared++
		}
	}
	if shared == 0 {
		return 0, false
	}
	// The largest difference is the tighter bound, but one detour to a
	// landmark spoils it.
	return time.Duration(math.Sqrt(sum / shared)), true
}

// Shared counts the landmarks that both were measured to.
func (c Coordinates) Shared(other Coordinates) (count int) {
	for axis, t := range c.tags {
		if t != 0 && t == other.tags[axis] {
			count++
		}
	}
	return count
}
