package lifecycle

import (
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// gatewayCount is how many servers a client keeps to send its requests to, as a rule.
	gatewayCount = 3
	gatewayRest  = 10 * time.Minute
	// A client that has a gateway tries so many known servers beyond those that it lacks.
	// After it has been sent away, it waits at least declinedPause.
	spareTries, declinedPause = 2, 30 * time.Second
	// lastGatewayRetry has a client back within a minute of its line.
	lastGatewayRetry = 20 * time.Second
)

// gateways is the state of a client's search for its links.
type gateways struct {
	// known are servers that it has met or heard of, oldest first.
	known []overlay.Peer
	retry time.Duration
	// compared is set once it has chosen among a sample of the ring, and searched once it has tried to.
	compared, searched bool
	// approached is set once it has looked near itself for those that it has.
	approached bool
	// declined is set if a server has had no room since the last round began.
	declined bool
	// pausedUntil ends the wait after it was last sent away.
	pausedUntil time.Time
	// nextCover is when to see again whether the ring is small.
	nextCover time.Time
}

func (g *gateways) note(p overlay.Peer) {
	g.known = slices.DeleteFunc(g.known, func(known overlay.Peer) bool { return known.ID == p.ID })
	g.known = append(g.known[max(0, len(g.known)+1-maxCached):], p)
}

// noteSentAway holds back the search. Clients that went straight to other servers would
// crowd those, which would send away more, until every server was at its limit.
func (m *Member) noteSentAway() {
	g := &m.gateways
	g.declined, g.retry = true, max(g.retry, declinedPause)
	g.pausedUntil = m.sched.Now().Add(m.sched.Jitter(g.retry))
}

// BehindNAT has the node keep more gateways as a client. They tell its host its public
// address, and can reach it without a relay.
func (m *Member) BehindNAT() {
	if m.wantedGateways != membership.EnoughGateways {
		if m.wantedGateways = membership.EnoughGateways; m.started && m.ring.Client() && !m.ring.Alone() {
			m.Hooks.NeedsGateways()
		}
	}
}

// A GatewayTask is what a client's search for its links waits through.
type GatewayTask interface {
	overlay.Task
	// Measured reports whether the node has a proximity label.
	Measured() bool
	// Nearby returns those of a server's links that seem nearest to this node, by that label.
	Nearby(server overlay.Peer) []overlay.Peer
}

// MaintainGateways does for a client what [overlay.Table.Maintain] does for a server.
func (m *Member) MaintainGateways(t GatewayTask) time.Duration {
	g := &m.gateways
	defer m.ring.TellGateways()
	if pause := g.pausedUntil.Sub(m.sched.Now()); pause > 0 && len(m.ring.Links()) > 0 {
		return pause
	}
	crowded := g.declined && len(m.ring.Links()) > 0
	if g.declined = false; len(m.ring.Links()) == 0 {
		m.addKnownGateways(t, 1, crowded)
	}
	if count := len(m.ring.Links()); count > 0 && (count < m.wantedGateways || !g.compared) {
		m.compareGateways(t)
		m.addKnownGateways(t, m.wantedGateways, crowded)
		g.searched, g.approached = true, false
	}
	if len(m.ring.Links()) == m.wantedGateways && !g.approached && t.Measured() {
		g.approached = true
		m.approach(t)
	}
	if len(m.ring.Links()) >= m.wantedGateways {
		g.retry = 0
		m.coverSmallRing(t)
		return gatewayRest
	}
	longest := gatewayRest
	if len(m.ring.Links()) == 0 {
		longest = lastGatewayRetry
	} else if g.declined {
		g.retry = max(g.retry, declinedPause)
	}
	g.retry = min(max(2*g.retry, firstSeedRetry), longest)
	return m.sched.Jitter(g.retry)
}

// addKnownGateways tries the seeds and other known servers, until it has so many links.
// They are the way out if the first server will name no other.
func (m *Member) addKnownGateways(t overlay.Task, wanted int, crowded bool) {
	candidates := slices.Clone(m.seeds.all)
	for _, p := range slices.Backward(m.gateways.known) {
		if m.seeds.find(p.ID) == nil {
			candidates = append(candidates, &seed{Peer: p})
		}
	}
	if have := len(m.ring.Links()); have > 0 {
		tries := max(0, wanted-have) + spareTries
		if crowded {
			// A server that declines has still had to take the connection.
			tries = 1
		}
		candidates = slices.DeleteFunc(candidates, func(s *seed) bool { return m.ring.Link(s.ID) != nil })
		m.sched.Rand.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
		candidates = candidates[:min(len(candidates), tries)]
	}
	t.Each(len(candidates), func(t overlay.Task, i int) {
		if len(m.ring.Links()) < wanted {
			candidates[i].err = m.openGateway(t, candidates[i].Peer)
		}
	})
}

func (m *Member) openGateway(t overlay.Task, p overlay.Peer) error {
	if err := t.Link(p); err != nil {
		m.gateways.declined = m.gateways.declined || errors.Is(err, membership.ErrDeclined)
		return err
	}
	if m.ring.Link(p.ID).Owns == (overlay.Arc{}) {
		m.ring.Release(p.ID, membership.Outbound)
		return wire.Joining(0)
	}
	m.reviewPhase()
	m.Hooks.GatewayOpened()
	return nil
}
