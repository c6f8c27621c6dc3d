package core

import (
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A span is a stretch of ring with both ends included, or the whole ring.
type span struct {
	first, last overlay.Position
	whole       bool
}

var wholeRing = span{whole: true}

func pointSpan(p overlay.Position) span { return span{first: p, last: p} }

func (s span) contains(p overlay.Position) bool {
	return s.whole || s.first.Clockwise(p, s.last) <= 0
}

// extend adds to s what other has beyond either end of it, if no gap lies between.
func (s span) extend(other span) span {
	if s.whole || other.whole {
		return wholeRing
	}
	extended := s
	if other.contains(s.last) {
		extended.last = other.last
		if s.first != s.last && (span{first: s.last, last: other.last}).contains(s.first) {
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
func (s span) narrow(self overlay.Position, peers []overlay.Position, k int) span {
	if s.whole {
		if len(peers) < 2*k {
			return s
		}
		return span{first: peers[len(peers)-k], last: peers[k-1]}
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

func decodeSpan(v *pb.View) (span, bool) {
	if len(v.GetFirst())+len(v.GetLast()) == 0 {
		return wholeRing, v != nil
	}
	s := span{first: decodePosition(v.GetFirst()), last: decodePosition(v.GetLast())}
	return s, s.first != "" && s.last != ""
}
