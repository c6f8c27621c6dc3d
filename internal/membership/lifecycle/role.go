package lifecycle

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var errNoHeir = errors.New("there is no other server to take the records: start or connect to one first")

// role is what the node is to be: a server, which sits on the ring, or a client.
type role struct {
	wantsClient, changing bool
	// drains wait for the node to hand off its records. Once it has, it is drained for good.
	drains  []*drain
	drained bool
	// handOffErr is the outcome of the last hand-off. After a failure a client still has records.
	handOffErr error
	barred     bar
}

type drain struct{ done func(error) }

func (r *role) client() bool { return r.wantsClient || r.barred.on || r.drained || len(r.drains) > 0 }

func (r *role) endDrains(err error) {
	drains := r.drains
	r.drains, r.drained = nil, r.drained || err == nil && len(drains) > 0
	for _, d := range drains {
		d.done(err)
	}
}

// SetClient takes the node off the ring, or puts it back on.
func (m *Member) SetClient(client bool) {
	if m.role.wantsClient = client; !m.started {
		m.ring.SetClient(client)
	}
	m.reviewRole()
}

// Drain makes a client of the node for good, once another peer has all its records,
// however long that takes. After an error, or cancel, it goes on as it was.
func (m *Member) Drain(done func(error)) (cancel func()) {
	d := &drain{done}
	m.role.drains = append(m.role.drains, d)
	switch {
	case m.role.changing:
	case m.ring.Client():
		m.role.endDrains(m.role.handOffErr)
	case !m.moving && (!m.ring.Joined() || m.ring.Alone()):
		m.role.endDrains(cmp.Or(m.CutOff(), errNoHeir))
	default:
		m.reviewRole()
	}
	return func() {
		m.role.drains = slices.DeleteFunc(m.role.drains, func(other *drain) bool { return other == d })
	}
}

func (m *Member) reviewRole() {
	if m.ring.Client() != m.role.client() && !m.role.changing {
		m.role.changing = true
		m.sched.Go(m.changeRole)
	}
}

func (m *Member) changeRole(t *sched.Task) {
	for m.moving && !m.quitting {
		t.Sleep(membership.ReactionDelay)
	}
	for m.ring.Client() != m.role.client() && !m.quitting {
		if m.ring.Joined() {
			m.role.handOffErr = m.vacate(t, m.records.HandOffAll)
			m.role.endDrains(m.role.handOffErr)
		} else if !m.ring.Client() {
			m.ring.SayGoodbye()
			m.role.endDrains(errNoHeir)
		}
		if m.quitting {
			break
		}
		known := m.gateways.known
		for _, l := range membership.Responsive(m.ring.Links()) {
			known = append(known, l.Peer)
		}
		m.resumeAt(overlay.Position(m.ring.EncodedSelf().GetPlace()))
		m.ring.SetClient(m.role.client())
		m.moving = false
		m.takeUpRole(known[max(0, len(known)-maxCached):])
	}
	m.role.changing = false
}

// takeUpRole looks for the ring through the bootstrap peers and other known ones.
func (m *Member) takeUpRole(known []overlay.Peer) {
	m.seeds, m.gateways = newSeeds(m.ring.Self().ID, m.bootstrap, known), gateways{}
	m.hadCompany = m.hadCompany || len(known) > 0
	m.lookForRing()
}

func (m *Member) lookForRing() {
	if m.ring.Client() {
		m.Hooks.NeedsGateways()
	} else {
		m.join()
	}
	m.reviewPhase()
}
