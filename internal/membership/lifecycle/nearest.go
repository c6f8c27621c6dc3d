package lifecycle

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// locateTries is how many random keys a client asks for while it is refused. Each may go by another gateway.
	locateTries = 8
	// It asks up to maxReferrers for nearer servers, and stops once the nearest approachWidth have all been asked.
	maxReferrers, approachWidth = 6, 2
	// nearEnough are gateways that no search could improve on by much, as on a LAN.
	nearEnough = 3 * time.Millisecond
)

// compareGateways keeps the nearest among its links and a random key's holders. While it
// is retrying it only notes those, since a ping takes a connection too.
func (m *Member) compareGateways(t overlay.Task) {
	location, err := t.Locate(overlay.At(m.sched.Rand.Uint64()))
	// A gateway that refuses everything must not keep the client from a third, who can outvote it.
	for try := 1; try < locateTries && wire.IsFinal(err); try++ {
		location, err = t.Locate(overlay.At(m.sched.Rand.Uint64()))
	}
	if err != nil {
		return
	}
	for _, p := range location.Holders {
		m.gateways.note(p)
	}
	if m.gateways.compared && m.gateways.retry > 0 {
		return
	}
	m.gateways.compared = true
	m.keepNearest(t, m.measure(t, nil, location.Holders))
}

// approach asks the nearest servers so far for nearer ones, until they know none. A
// client's first hop then costs next to nothing, and its lookups what a server's do.
func (m *Member) approach(t GatewayTask) {
	sample := m.measure(t, nil, nil)
	var asked []peer.ID
	for len(asked) < maxReferrers && len(sample) >= m.wantedGateways && sample[m.wantedGateways-1].RTT > nearEnough {
		i := slices.IndexFunc(sample[:approachWidth], func(l overlay.Link) bool { return !slices.Contains(asked, l.ID) })
		if i < 0 {
			break
		}
		asked = append(asked, sample[i].ID)
		sample = m.measure(t, sample, t.Nearby(sample[i].Peer))
	}
	if len(asked) > 0 {
		m.keepNearest(t, sample)
	}
}

// A sample is some servers with their round trips, nearest first.
type sample []overlay.Link

func (s sample) has(id peer.ID) bool {
	return slices.ContainsFunc(s, func(l overlay.Link) bool { return l.ID == id })
}

// measure adds the links to a sample, and those of some other peers that answer a ping.
func (m *Member) measure(t overlay.Task, s sample, peers []overlay.Peer) sample {
	t.Each(len(peers), func(t overlay.Task, i int) {
		p := peers[i]
		if p.ID == m.ring.Self().ID || s.has(p.ID) || m.ring.Link(p.ID) != nil {
			return
		}
		if rtt, err := t.Ping(p); err == nil && !s.has(p.ID) {
			s = append(s, overlay.Link{Peer: p, RTT: rtt})
		}
	})
	// A new link has been measured meanwhile.
	s = slices.DeleteFunc(s, func(l overlay.Link) bool { return m.ring.Link(l.ID) != nil })
	for _, l := range m.ring.Links() {
		s = append(s, l.Link)
	}
	slices.SortStableFunc(s, func(a, b overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
	return s
}

// keepNearest makes gateways of the first that will have the node, and lets the other links go.
func (m *Member) keepNearest(t overlay.Task, s sample) {
	kept := 0
	for _, l := range s {
		if kept < m.wantedGateways && m.openGateway(t, l.Peer) == nil {
			kept++
		} else if m.ring.Client() {
			m.ring.Release(l.ID, membership.Outbound)
		}
	}
}
