package core

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// deadlockLimit is how long others may wait on a node that itself waits on
	// joining seeds, before it takes that for a cycle and founds a ring.
	deadlockLimit = 15 * time.Second
	// maxRingDistance ends the rumour of a ring that goes round such a cycle.
	maxRingDistance = 16
)

// ringDistance counts the seeds between this node and a ring; zero if it knows
// of no such chain.
func (n *Node) ringDistance() (least uint32) {
	if n.joining.moving {
		return 1
	}
	for _, s := range n.joining.seeds {
		var distance uint32
		if theirs := ringDistanceOf(s.err); theirs > 0 && theirs < maxRingDistance {
			distance = theirs + 1
		} else if reasonOf(s.err) != pb.Refusal_JOINING && (s.heard || s.err != nil && !s.silent) {
			distance = 1
		}
		if distance > 0 && (least == 0 || distance < least) {
			least = distance
		}
	}
	return least
}

func (n *Node) heardWhileJoining(from peer.ID) {
	for _, s := range n.joining.seeds {
		s.heard = s.heard || s.ID == from
	}
}

// askedWhileJoining notes that a peer waits on this node to join.
func (n *Node) askedWhileJoining(by peer.ID) {
	if n.joining.firstAsked.IsZero() {
		n.joining.firstAsked = n.env.Now()
	}
	for _, s := range n.joining.seeds {
		s.waitsOnUs = s.waitsOnUs || s.ID == by
	}
	n.considerFounding()
}

// considerFounding breaks the deadlock of bootstrap peers that list each other:
// of those that wait on one another, the lowest ID founds the ring.
func (n *Node) considerFounding() {
	j := &n.joining
	// One that has been on a ring before need not wait to be asked.
	if j.joined || j.moving || n.role.client || j.firstAsked.IsZero() && !j.hadCompany || n.ringDistance() > 0 {
		return
	}
	stuck := !j.firstAsked.IsZero() && n.env.Now().Sub(j.firstAsked) > deadlockLimit
	worthWaitingFor := func(s *seed) bool {
		if reasonOf(s.err) == pb.Refusal_JOINING {
			return !stuck && (!s.waitsOnUs || s.ID < n.ID)
		}
		// A seed that answers has a ring, whatever went wrong further on.
		return !s.silent
	}
	if !slices.ContainsFunc(n.joining.seeds, worthWaitingFor) {
		n.found()
	}
}

func (n *Node) found() {
	if n.Alone() {
		n.ring.span = wholeRing
	}
	n.enterRing()
	n.reviewStock()
}
