package core

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A link is a peer that has spoken for itself and that somebody here needs.
type link struct {
	overlay.Link
	fingerprint uint32
	run         uint32
	heard       time.Time
	// delay and spread follow the round trips as TCP does, load included.
	delay, spread time.Duration
	// inquiry is the next step in finding out whether a suspect lives.
	inquiry Timer
}

// measured takes in one round trip.
func (l *link) measured(rtt time.Duration) {
	rtt = max(rtt, time.Microsecond)
	if l.RTT == 0 {
		l.RTT, l.delay, l.spread = rtt, rtt, rtt/8
		return
	}
	l.spread += ((l.delay - rtt).Abs() - l.spread) / 4
	l.delay += (rtt - l.delay) / 8
	// Queues only ever add to a path's round trip, so believe a low sample at
	// once and a high one slowly.
	l.RTT = min(rtt, l.RTT+(min(rtt, 2*l.RTT)-l.RTT)/8)
}

// timeout is how long an immediate answer may take.
func (l *link) timeout() time.Duration {
	if l.RTT == 0 {
		return unmeasuredTimeout
	}
	return min(l.delay+max(4*l.spread, l.delay/4)+timeoutMargin, callTimeout/4)
}

// A linkTable holds a node's links by ID and in ring order.
type linkTable struct {
	origin    overlay.Position
	byID      map[peer.ID]*link
	clockwise []*link
}

// through counts the links that a walk from the origin meets up to and on p.
func (t *linkTable) through(p overlay.Position) int {
	return countThrough(t.origin, t.clockwise, p)
}

func countThrough(origin overlay.Position, clockwise []*link, p overlay.Position) int {
	count, _ := slices.BinarySearchFunc(clockwise, p, func(l *link, p overlay.Position) int {
		if origin.Clockwise(l.Position, p) <= 0 {
			return -1
		}
		return 1
	})
	return count
}

func (t *linkTable) inbound() (count int) {
	for _, l := range t.clockwise {
		if l.Inbound {
			count++
		}
	}
	return count
}

func (n *Node) addLink(p overlay.Peer, run uint32) *link {
	l := &link{Link: overlay.Link{Peer: p}, fingerprint: fingerprint(p.Position), run: run, heard: n.env.Now()}
	n.links.byID[p.ID] = l
	n.links.clockwise = slices.Insert(n.links.clockwise, n.links.through(p.Position), l)
	n.env.Retain(p)
	// The greeting's own round trip may have included a dial.
	n.call(p, &pb.Frame{Body: &pb.Frame_Probe{Probe: &pb.Probe{}}},
		&call{done: func(*pb.Frame, error) {}, silent: func() {}})
	return l
}

// removeLink leaves it to the caller to review the ring.
func (n *Node) removeLink(l *link) {
	if l.inquiry != nil {
		l.inquiry.Stop()
	}
	delete(n.links.byID, l.ID)
	n.links.clockwise = slices.DeleteFunc(n.links.clockwise, func(other *link) bool { return other == l })
	n.env.Release(l.ID)
	if l.Outbound || l.Inbound {
		n.wakeOverlay()
	}
}

func (n *Node) removeIfUnneeded(l *link) {
	if !l.Neighbour && !l.Outbound && !l.Inbound && n.seam.linking[l.ID] == 0 && n.links.byID[l.ID] == l {
		n.removeLink(l)
	}
}
