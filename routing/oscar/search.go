package oscar

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A walk takes linkWalk steps in its partition, or shortWalk if its end is only
	// a start for referrals. It may take spareSteps more to get past full peers.
	linkWalk, shortWalk, spareSteps = 3, 1, 2
	// A search pings the ends of up to searchWalks walks, and then maxReferrals peers
	// for each of up to maxReferrers that it asks: 18 at most.
	searchWalks, maxReferrers, maxReferrals = 3, 3, 5
)

// A candidate is a peer that a search has found.
type candidate struct {
	overlay.Peer
	// room is as in [wire.Answer]. A peer that has not said counts as full.
	room int32
	// rtt is zero until it is measured.
	rtt time.Duration
}

// A search finds peers to link to in one partition.
type search struct {
	*table
	arc   overlay.Arc
	found []candidate
	// asked are the peers that have given referrals.
	asked []peer.ID
}

// candidates returns peers for so many links on an arc: the nearest first, and of
// those about as near, the emptiest. Full ones are of use only to a node that may
// displace a link.
func (o *table) candidates(t overlay.Task, arc overlay.Arc, links int, mayDisplace bool) []candidate {
	s := &search{table: o, arc: arc}
	switch {
	case o.equidistant():
		// These are the paper's two choices for each link.
		s.draw(t, 2*links, linkWalk, spareSteps)
	case mayDisplace:
		s.draw(t, min(links+1, searchWalks), shortWalk, 0)
		s.closeIn(t, min(links, maxReferrers))
	default:
		// Where all are full this search is repeated, so it must fail cheaply.
		s.draw(t, searchWalks, shortWalk, spareSteps)
		if slices.ContainsFunc(s.found, func(c candidate) bool { return c.room > 0 }) {
			s.closeIn(t, 1)
		}
	}
	found := slices.DeleteFunc(s.found, func(c candidate) bool { return c.room < 0 })
	slices.SortStableFunc(found, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.rtt/jitter, b.rtt/jitter), cmp.Compare(b.room, a.room))
	})
	return found
}

// equidistant reports whether the links are all about as near, as on a LAN. Pings
// would then tell nothing.
func (o *table) equidistant() bool {
	rtts := roundTrips(slices.Collect(o.node.Links()))
	return len(rtts) > 0 && rtts[len(rtts)-1]-rtts[0] < jitter
}

// draw finds random peers.
func (s *search) draw(t overlay.Task, walks, steps int, spare uint32) {
	t.Each(walks, func(t overlay.Task, _ int) {
		w := newWalk(wire.Walk_VACANCY, s.node.Self().ID, s.arc, steps)
		w.Spare = spare
		if peers, answer, err := s.walk(t, w); err == nil {
			s.note(peers, answer)
		} else {
			s.failedWalks++
		}
	})
}

// closeIn asks the nearest peer so far for its own nearest, a few times over. That
// finds nearer peers than as many walks would, for a fraction of the messages.
func (s *search) closeIn(t overlay.Task, rounds int) {
	s.measure(t)
	for range rounds {
		referrer, ok := s.nearestUnasked()
		if !ok {
			return
		}
		s.asked = append(s.asked, referrer.ID)
		w := newWalk(wire.Walk_VACANCY, s.node.Self().ID, s.arc, 0)
		w.Approach, w.Referrals = 0, maxReferrals
		if peers, answer, err := walkFrom(t, referrer, w); err == nil {
			s.note(peers, answer)
			s.measure(t)
		}
	}
}

func (s *search) nearestUnasked() (overlay.Peer, bool) {
	var nearest candidate
	consider := func(p overlay.Peer, rtt time.Duration) {
		if rtt > 0 && (nearest.rtt == 0 || rtt < nearest.rtt) && !slices.Contains(s.asked, p.ID) {
			nearest = candidate{Peer: p, rtt: rtt}
		}
	}
	for _, c := range s.found {
		consider(c.Peer, c.rtt)
	}
	for l := range s.node.Links() {
		if !l.Suspect && s.arc.Contains(l.Position) {
			consider(l.Peer, l.RTT)
		}
	}
	return nearest.Peer, nearest.rtt > 0
}

// note takes in a walk's answer, whose room is that of its first peer.
func (s *search) note(peers []overlay.Peer, answer *wire.Answer) {
	for i, p := range peers {
		if !s.arc.Contains(p.Position) || s.node.Link(p.ID) != nil {
			continue
		}
		at := slices.IndexFunc(s.found, func(c candidate) bool { return c.ID == p.ID })
		if at < 0 {
			at, s.found = len(s.found), append(s.found, candidate{Peer: p})
		}
		if i == 0 {
			s.found[at].room = answer.GetRoom()
		}
	}
}

// measure pings the new candidates, and rules out those that do not answer.
func (s *search) measure(t overlay.Task) {
	t.Each(len(s.found), func(t overlay.Task, i int) {
		c := &s.found[i]
		if c.rtt > 0 || c.room < 0 {
			return
		}
		if rtt, err := t.Ping(c.Peer); err == nil {
			c.rtt = max(rtt, 1)
		} else {
			c.room = -1
		}
	})
}
