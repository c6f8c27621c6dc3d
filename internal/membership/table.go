package membership

import (
	"math"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const maxInboundLinks = 512

// A linkTable holds a node's links by ID and in ring order.
type linkTable struct {
	origin    overlay.Position
	byID      map[peer.ID]*Link
	clockwise []*Link
	// offsets are their distances from the origin, to 64 bits. Searching those
	// spares most visits to the links themselves.
	offsets []uint64
}

func (t *linkTable) offset(p overlay.Position) uint64 {
	offset := p.Fraction() - t.origin.Fraction()
	if offset == 0 && p < t.origin {
		return math.MaxUint64
	}
	return offset
}

// through counts the links that a walk from the origin meets up to and on p.
func (t *linkTable) through(p overlay.Position) int {
	offset := t.offset(p)
	first, _ := slices.BinarySearch(t.offsets, offset)
	end := first
	for end < len(t.offsets) && t.offsets[end] == offset {
		end++
	}
	return first + countThrough(t.origin, t.clockwise[first:end], p)
}

func countThrough(origin overlay.Position, clockwise []*Link, p overlay.Position) int {
	count, _ := slices.BinarySearchFunc(clockwise, p, func(l *Link, p overlay.Position) int {
		if origin.Clockwise(l.Position, p) <= 0 {
			return -1
		}
		return 1
	})
	return count
}

func (t *linkTable) add(l *Link) {
	i := t.through(l.Position)
	t.byID[l.ID] = l
	t.clockwise, t.offsets = slices.Insert(t.clockwise, i, l), slices.Insert(t.offsets, i, t.offset(l.Position))
}

func (t *linkTable) remove(l *Link) {
	i := slices.Index(t.clockwise, l)
	delete(t.byID, l.ID)
	t.clockwise, t.offsets = slices.Delete(t.clockwise, i, i+1), slices.Delete(t.offsets, i, i+1)
}

// hasRoom reports whether there can be another inbound link.
func (t *linkTable) hasRoom() bool {
	if len(t.clockwise) < maxInboundLinks {
		return true
	}
	inbound := 0
	for _, l := range t.clockwise {
		if l.Inbound {
			inbound++
		}
	}
	return inbound < maxInboundLinks
}

// within returns the links in a leaf set that has the origin in it: those ahead of
// the origin, and those behind.
func (t *linkTable) within(s leafSet) (ahead, behind []*Link) {
	if s.whole {
		return t.clockwise, nil
	}
	end, start := t.through(s.last), len(t.clockwise)
	for start > end && s.contains(t.clockwise[start-1].Position) {
		start--
	}
	return t.clockwise[:end], t.clockwise[start:]
}

// positionsIn lists those links' positions, clockwise.
func (t *linkTable) positionsIn(s leafSet) []overlay.Position {
	ahead, behind := t.within(s)
	positions := make([]overlay.Position, 0, len(ahead)+len(behind)+1)
	for _, side := range [...][]*Link{ahead, behind} {
		for _, l := range side {
			positions = append(positions, l.Position)
		}
	}
	return positions
}
