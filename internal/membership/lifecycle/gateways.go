package lifecycle

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// gatewayCount is how many servers a client keeps to send its requests to.
	gatewayCount = 3
	gatewayRest  = 10 * time.Minute
)

// gateways is the state of a client's search for its links.
type gateways struct {
	// known are servers that it has met or heard of, oldest first.
	known []overlay.Peer
	retry time.Duration
	// compared is set once it has chosen among a sample of the ring, and searched once it has tried to.
	compared, searched bool
}

func (g *gateways) note(p overlay.Peer) {
	g.known = slices.DeleteFunc(g.known, func(known overlay.Peer) bool { return known.ID == p.ID })
	g.known = append(g.known[max(0, len(g.known)+1-maxCached):], p)
}

// MaintainGateways does for a client what [overlay.Table.Maintain] does for a server.
func (m *Member) MaintainGateways(t overlay.Task) time.Duration {
	g := &m.gateways
	if len(m.ring.Links()) == 0 {
		m.addKnownGateways(t, 1)
	}
	if count := len(m.ring.Links()); count > 0 && (count < gatewayCount || !g.compared) {
		m.compareGateways(t)
		m.addKnownGateways(t, gatewayCount)
		g.searched = true
	}
	if len(m.ring.Links()) >= gatewayCount {
		g.retry = 0
		return gatewayRest
	}
	longest := gatewayRest
	if len(m.ring.Links()) == 0 {
		longest = lastSeedRetry
	}
	g.retry = min(max(2*g.retry, firstSeedRetry), longest)
	return m.sched.Jitter(g.retry)
}

// addKnownGateways tries the seeds and other known servers, until it has so many links.
// They are the way out if the first server will name no other.
func (m *Member) addKnownGateways(t overlay.Task, wanted int) {
	candidates := slices.Clone(m.seeds.all)
	for _, p := range slices.Backward(m.gateways.known) {
		candidates = append(candidates, &seed{Peer: p})
	}
	t.Each(len(candidates), func(t overlay.Task, i int) {
		if len(m.ring.Links()) < wanted {
			candidates[i].err = m.openGateway(t, candidates[i].Peer)
		}
	})
}

func (m *Member) openGateway(t overlay.Task, p overlay.Peer) error {
	if err := t.Link(p); err != nil {
		return err
	}
	if m.ring.Link(p.ID).Owns == (overlay.Arc{}) {
		m.ring.Release(p.ID, membership.Outbound)
		return errors.New("it has not joined a ring yet")
	}
	m.reviewPhase()
	m.Hooks.GatewayOpened()
	return nil
}

// compareGateways keeps the nearest among its links and a random key's holders.
func (m *Member) compareGateways(t overlay.Task) {
	location, err := t.Locate(overlay.At(m.sched.Rand.Uint64()))
	if m.gateways.compared = err == nil; err != nil {
		return
	}
	var sample []overlay.Link
	t.Each(len(location.Holders), func(t overlay.Task, i int) {
		p := location.Holders[i]
		if m.gateways.note(p); m.ring.Link(p.ID) == nil {
			if rtt, err := t.Ping(p); err == nil {
				sample = append(sample, overlay.Link{Peer: p, RTT: rtt})
			}
		}
	})
	for _, l := range m.ring.Links() {
		sample = append(sample, l.Link)
	}
	slices.SortStableFunc(sample, func(a, b overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
	kept := 0
	for _, l := range sample {
		if kept < gatewayCount && m.openGateway(t, l.Peer) == nil {
			kept++
		} else if m.ring.Client() {
			m.ring.Release(l.ID, membership.Outbound)
		}
	}
}
