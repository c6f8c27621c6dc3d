package lifecycle

import (
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// role is what the node is to be: a server, which sits on the ring, or a client.
type role struct{ wantsClient, changing bool }

// SetClient takes the node off the ring, or puts it back on.
func (m *Member) SetClient(client bool) {
	if m.role.wantsClient = client; !m.started {
		m.ring.SetClient(client)
	}
	if m.ring.Client() != client && !m.role.changing {
		m.role.changing = true
		m.sched.Go(m.changeRole)
	}
}

func (m *Member) changeRole(t *sched.Task) {
	for m.moving && !m.quitting {
		t.Sleep(membership.ReactionDelay)
	}
	for m.ring.Client() != m.role.wantsClient && !m.quitting {
		if m.ring.Joined() {
			m.vacate(t)
		} else if !m.ring.Client() {
			m.ring.SayGoodbye()
		}
		if m.quitting {
			break
		}
		known := m.gateways.known
		for _, l := range membership.Responsive(m.ring.Links()) {
			known = append(known, l.Peer)
		}
		m.resumeAt(overlay.Position(m.ring.EncodedSelf().GetPlace()))
		m.ring.SetClient(!m.ring.Client())
		m.moving = false
		m.takeUpRole(known[max(0, len(known)-maxCached):])
	}
	m.role.changing = false
}

// takeUpRole looks for the ring through the bootstrap peers and other known ones.
func (m *Member) takeUpRole(known []overlay.Peer) {
	m.seeds, m.gateways = newSeeds(m.ring.Self().ID, m.bootstrap, known), gateways{}
	m.hadCompany = m.hadCompany || len(known) > 0
	if m.ring.Client() {
		m.Hooks.NeedsGateways()
	} else {
		m.join()
	}
	m.reviewPhase()
}
