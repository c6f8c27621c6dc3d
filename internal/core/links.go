package core

import (
	"math"
	"slices"
	"time"
	"unique"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A link is a peer that has spoken for itself and that somebody here needs.
type link struct {
	overlay.Link
	// position is shared by all links to the peer in this process. In the
	// simulator that keeps every position in the processor's cache.
	position unique.Handle[overlay.Position]
	// said is how the peer last described itself, and wire how to name it to others.
	said, wire  *pb.Peer
	fingerprint uint32
	run         uint32
	heard       time.Time
	// untold is what the peer has yet to hear of this node.
	untold news
	// welcomed is when this node answered its greeting, until its probe arrives.
	welcomed time.Time
	// delay and spread follow the round trips as TCP does, load included.
	delay, spread time.Duration
	// inquiry is the next step in finding out whether a suspect lives.
	inquiry Timer
}

// measured takes in one round trip.
func (l *link) measured(rtt time.Duration) {
	rtt = max(rtt, time.Microsecond)
	if l.delay == 0 {
		l.RTT, l.delay, l.spread = rtt, rtt, rtt/16
		return
	}
	l.spread += ((l.delay - rtt).Abs() - l.spread) / 4
	l.delay += (rtt - l.delay) / 8
	// Queues only ever add to a path's round trip, so believe a low sample at
	// once and a high one slowly.
	l.RTT = min(rtt, l.RTT+(min(rtt, 2*l.RTT)-l.RTT)/8)
}

// probed takes the probe that follows a greeting for the answer to our own, which
// saves a probe back. The peer could fake that, so any measurement replaces it.
func (l *link) probed(now time.Time) {
	if !l.welcomed.IsZero() && l.RTT == 0 {
		l.RTT = max(now.Sub(l.welcomed), time.Microsecond)
	}
	l.welcomed = time.Time{}
}

// encoded names the link to another peer.
func (l *link) encoded() *pb.Peer {
	if l.wire == nil {
		l.wire = encodePeer(l.Peer)
	}
	return l.wire
}

// pace returns the link's mean round trip and its spread, or a guess from its RTT.
func (l *link) pace() (delay, spread time.Duration) {
	if l.delay == 0 {
		return l.RTT, l.RTT / 16
	}
	return l.delay, l.spread
}

// usualWait is the time within which most immediate answers come.
func (l *link) usualWait() time.Duration {
	delay, spread := l.pace()
	return min(delay+2*spread+hedgeMargin, l.timeout())
}

// timeout is how long an immediate answer may take.
func (l *link) timeout() time.Duration {
	if l.RTT == 0 {
		return unmeasuredTimeout
	}
	delay, spread := l.pace()
	return min(delay+max(4*spread, delay/4)+timeoutMargin, callTimeout/4)
}

// A linkTable holds a node's links by ID and in ring order.
type linkTable struct {
	origin    overlay.Position
	byID      map[peer.ID]*link
	clockwise []*link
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

func countThrough(origin overlay.Position, clockwise []*link, p overlay.Position) int {
	count, _ := slices.BinarySearchFunc(clockwise, p, func(l *link, p overlay.Position) int {
		if origin.Clockwise(l.Position, p) <= 0 {
			return -1
		}
		return 1
	})
	return count
}

func (t *linkTable) add(l *link) {
	i := t.through(l.Position)
	t.byID[l.ID] = l
	t.clockwise, t.offsets = slices.Insert(t.clockwise, i, l), slices.Insert(t.offsets, i, t.offset(l.Position))
}

func (t *linkTable) remove(l *link) {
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

func (n *Node) addLink(p overlay.Peer, run uint32) *link {
	l := &link{position: unique.Make(p.Position), fingerprint: fingerprint(p.Position), run: run, heard: n.env.Now()}
	l.ID, l.Position = p.ID, l.position.Value()
	n.links.add(l)
	n.env.Retain(p)
	n.whereaboutsChanged()
	return l
}

// probe measures a link. A greeting's own round trip may have included a dial.
func (n *Node) probe(l *link) {
	n.call(l.Peer, &pb.Frame{Body: probeBody}, &call{done: func(*pb.Frame, error) {}, silent: func() {}})
}

// removeLink leaves it to the caller to review the ring.
func (n *Node) removeLink(l *link) {
	if l.inquiry != nil {
		l.inquiry.Stop()
	}
	n.links.remove(l)
	n.endDetours(l.ID)
	n.env.Release(l.ID)
	if l.Outbound || l.Inbound || l.Pinned {
		l.Outbound, l.Inbound, l.Pinned = false, false, false
		n.wakeOverlay()
	}
}

func (n *Node) removeIfUnneeded(l *link) {
	if !l.Neighbour && !l.Outbound && !l.Inbound && !l.Pinned && n.seam.linking[l.ID] == 0 && n.links.byID[l.ID] == l {
		n.removeLink(l)
	}
}
