package membership

import (
	"iter"
	"net/netip"
	"slices"
	"time"
	"unique"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Link is a peer that has spoken for itself and that somebody here needs. Other
// layers read its fields, and only the ring writes them.
type Link struct {
	overlay.Link
	ring *Ring
	// position is shared by all links to the peer in this process. In the
	// simulator that keeps every position in the processor's cache.
	position unique.Handle[overlay.Position]
	// said is how the peer last described itself, and encoded how to name it to others.
	said, encoded *pb.Peer
	// Its Owns and Holds are as much of these claims as can be true.
	ownsUntil, holdsUntil overlay.Position
	fingerprint           uint32
	// These are of the last whole Hellos from it and to it.
	saidChecksum, toldChecksum uint32
	run                        uint32
	heard                      time.Time
	// clock is how far its clock was ahead of the steady one when it was no neighbour, if it said.
	clock *time.Duration
	// Proximity is its proximity label, unless that is its overlay's label.
	Proximity string
	// untold is what the peer has yet to hear of this node.
	untold news
	// missed counts the copies that did not reach it, and missedHere, by its word, those that did not come from it.
	missed, missedHere uint32
	// Roomy is set if it had room to spare when it last answered this client.
	Roomy bool
	// toldGateways is how many other gateways a client last said that it has.
	toldGateways int
	// welcomed is when this node answered its greeting, until its probe arrives.
	welcomed   time.Time
	roundTrips rpc.Estimator
	// inquiry is the next step in finding out whether a suspect lives.
	inquiry sched.Timer
	// accused is set if a neighbour suspects it too.
	accused bool
	// ipRange is where it connected from, if the policy cares. barsUs is set if its own policy keeps this node out.
	ipRange netip.Prefix
	barsUs  bool
}

// Contact implements [rpc.Link].
func (l *Link) Contact() overlay.Peer { return l.Peer }

// Path implements [rpc.Link].
func (l *Link) Path() time.Duration { return l.RTT }

// Timeout implements [rpc.Link].
func (l *Link) Timeout() time.Duration { return l.roundTrips.Timeout() }

// UsualWait implements [rpc.Link].
func (l *Link) UsualWait() time.Duration { return l.roundTrips.UsualWait() }

// Heard implements [rpc.Link].
func (l *Link) Heard() time.Time { return l.heard }

// Measured implements [rpc.Link].
func (l *Link) Measured(rtt time.Duration) {
	l.roundTrips.Sample(rtt)
	l.noteRTT()
}

func (l *Link) noteRTT() {
	l.RTT = l.roundTrips.RTT()
	l.ring.Hooks.LinkChanged(l.Link)
}

// Silent makes the link a suspect, which requests avoid until it is heard again.
func (l *Link) Silent() { l.ring.openInquiry(l, true) }

// Ended reports whether the ring has let go of the link.
func (l *Link) Ended() bool { return l.ring.links.byID[l.ID] != l }

// Encoded names the link to another peer.
func (l *Link) Encoded() *pb.Peer {
	if l.encoded == nil {
		l.encoded = wire.EncodePeer(l.Peer)
	}
	return l.encoded
}

// welcome takes the round trip that a greeting states. If there is none, the probe that
// follows shows it. Either saves a probe back.
func (l *Link) welcome(stated time.Duration, now time.Time) {
	if stated > 0 {
		l.guess(min(stated, rpc.CallTimeout))
	} else {
		l.welcomed = now
	}
}

func (l *Link) probed(now time.Time) {
	if !l.welcomed.IsZero() {
		l.guess(now.Sub(l.welcomed))
	}
	l.welcomed = time.Time{}
}

// guess takes a round trip that the peer could fake, so any measurement replaces it.
func (l *Link) guess(rtt time.Duration) {
	l.roundTrips.Guess(rtt)
	l.noteRTT()
}

// Responsive returns those of the links that are no suspects.
func Responsive(links []*Link) []*Link {
	return slices.DeleteFunc(slices.Clone(links), func(l *Link) bool { return l.Suspect })
}

// ReviewAddrs follows a change in what [Hooks.Sendable] returns.
func (r *Ring) ReviewAddrs() {
	for _, l := range r.links.clockwise {
		if l.said != nil {
			l.Addrs = r.Describe(l.ID, l.said).Addrs
		}
		l.Addrs, l.encoded = r.Hooks.Sendable(l.Addrs), nil
		r.Hooks.LinkChanged(l.Link)
	}
}

// EncodePeer names to others a peer that need be no link.
func (r *Ring) EncodePeer(p overlay.Peer) *pb.Peer {
	p.Addrs = r.Hooks.Sendable(p.Addrs)
	return wire.EncodePeer(p)
}

// Link returns the link to a peer, or nil.
func (r *Ring) Link(id peer.ID) *Link { return r.links.byID[id] }

// Links are clockwise from this node. The slice is good until they change.
func (r *Ring) Links() []*Link { return r.links.clockwise }

// LinksThrough returns the first of those, up to and on a position.
func (r *Ring) LinksThrough(p overlay.Position) []*Link {
	return r.links.clockwise[:r.links.through(p)]
}

// LinksBefore yields every link anticlockwise, from the one on or nearest before a position.
func (r *Ring) LinksBefore(p overlay.Position) iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		links, i := r.links.clockwise, r.links.through(p)
		for range links {
			if i--; i < 0 {
				i = len(links) - 1
			}
			if !yield(&links[i].Link) {
				return
			}
		}
	}
}

func (r *Ring) addLink(p overlay.Peer, run uint32) *Link {
	l := &Link{ring: r, position: unique.Make(p.Position), fingerprint: wire.Fingerprint(p.Position), run: run, heard: r.sched.Now()}
	l.ID, l.Position, l.ipRange = p.ID, l.position.Value(), r.rangeOf(p.ID)
	r.links.add(l)
	r.checkClaimsOver(l.Position)
	r.transport.Retain(p)
	r.Hooks.PeersChanged()
	return l
}

// probe measures a link. A greeting's own round trip may have included a dial.
func (r *Ring) probe(l *Link) {
	r.calls.Call(l.Peer, wire.ProbeFrame(), &rpc.Call{Done: func(*pb.Frame, error) {}, Silent: func() {}})
}

// removeLink leaves it to the caller to review the ring.
func (r *Ring) removeLink(l *Link) {
	if l.inquiry != nil {
		l.inquiry.Stop()
	}
	r.links.remove(l)
	r.checkClaimsOver(l.Position)
	r.endRelays(l.ID)
	r.transport.Release(l.ID)
	if l.Outbound || l.Inbound || l.Pinned {
		l.Outbound, l.Inbound, l.Pinned = false, false, false
		r.Hooks.TableStale()
	}
}

func (r *Ring) removeIfUnneeded(l *Link) {
	if !l.Neighbour && !l.Outbound && !l.Inbound && !l.Pinned && r.claiming[l.ID] == 0 && !l.Ended() {
		r.removeLink(l)
	}
}
