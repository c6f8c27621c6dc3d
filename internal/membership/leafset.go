package membership

import (
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A leafSet is the stretch of ring in which a node believes that it knows everyone,
// both ends included, or the whole ring.
//
// A death leaves it as it is, one neighbour short; only a neighbour's own leaf set
// can widen it. So a distant link never slips into the gap and passes for a holder.
type leafSet struct {
	first, last overlay.Position
	whole       bool
}

var wholeRing = leafSet{whole: true}

// leafSetOf is that of a node which knows nobody.
func leafSetOf(p overlay.Position) leafSet { return leafSet{first: p, last: p} }

func (s leafSet) contains(p overlay.Position) bool {
	return s.whole || s.first.Clockwise(p, s.last) <= 0
}

// extend adds to s what other has beyond either end of it, if no gap lies between.
func (s leafSet) extend(other leafSet) leafSet {
	if s.whole || other.whole {
		return wholeRing
	}
	extended := s
	if other.contains(s.last) {
		extended.last = other.last
		if s.first != s.last && (leafSet{first: s.last, last: other.last}).contains(s.first) {
			return wholeRing
		}
	}
	if other.contains(s.first) {
		extended.first = other.first
	}
	return extended
}

// narrow cuts s down to self and k peers on each side. It is given the other
// peers in s, clockwise from self.
func (s leafSet) narrow(self overlay.Position, peers []overlay.Position, k int) leafSet {
	if s.whole {
		if len(peers) < 2*k {
			return s
		}
		return leafSet{first: peers[len(peers)-k], last: peers[k-1]}
	}
	ahead := 0
	for ahead < len(peers) && self.Clockwise(peers[ahead], s.last) <= 0 {
		ahead++
	}
	if ahead >= k {
		s.last = peers[k-1]
	}
	if len(peers)-ahead >= k {
		s.first = peers[len(peers)-k]
	}
	return s
}

// decodeLeafSet reports false for a view that is missing or malformed.
func decodeLeafSet(v *pb.View) (leafSet, bool) {
	if len(v.GetFirst())+len(v.GetLast()) == 0 {
		return wholeRing, v != nil
	}
	s := leafSet{first: wire.DecodePosition(v.GetFirst()), last: wire.DecodePosition(v.GetLast())}
	return s, s.first != "" && s.last != ""
}
