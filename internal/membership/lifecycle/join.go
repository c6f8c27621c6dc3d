package lifecycle

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Retries through a seed back off between these; a seed that is itself
	// joining is asked again sooner.
	firstSeedRetry   = 100 * time.Millisecond
	joiningSeedRetry = time.Second
	lastSeedRetry    = 30 * time.Second
	// The first few seeds are tried at once, and the others seedStagger apart.
	eagerSeeds, seedStagger = 3, 100 * time.Millisecond
)

func (m *Member) join() {
	if len(m.seeds.all) == 0 && !m.expectsPeers() && !m.ring.Joined() && !m.moving {
		m.found()
	}
	for i, s := range m.seeds.all {
		m.sched.Go(func(t *sched.Task) {
			if i >= eagerSeeds {
				t.Sleep(time.Duration(i+1-eagerSeeds) * seedStagger)
			}
			m.joinThrough(t, s)
			if s.recalled && m.ring.Link(s.ID) == nil {
				// After a restart of the whole network it may be on another ring.
				m.noteLost(s.Peer, true)
			}
		})
	}
}

// joinThrough goes on even after the node has founded a ring, since the seed
// may come up with a ring of its own.
func (m *Member) joinThrough(t *sched.Task, s *seed) {
	worthTrying := func() bool {
		return !m.seeds.worked && !m.ring.Leaving() && slices.Contains(m.seeds.all, s) && (!s.recalled || !m.ring.Joined() || s.err == nil)
	}
	began := m.sched.Now()
	for retry := (sched.Backoff{Pause: firstSeedRetry, Max: lastSeedRetry}); worthTrying(); {
		s.heard = false
		if s.err = m.seek(t, s.Peer); s.err == nil {
			m.seeds.worked = true
			return
		}
		s.silent = !s.heard
		if wire.ReasonOf(s.err) == pb.Refusal_JOINING {
			retry.Pause = min(retry.Pause, joiningSeedRetry)
			if m.sched.Now().Sub(began) > deadlockLimit {
				m.enterBesideNeighbour(t)
			}
		}
		m.considerFounding()
		t.Sleep(m.sched.Jitter(retry.Next()))
	}
}

// enterBesideNeighbour ends a deadlock after a mass restart. Those that stayed up still count
// the others as neighbours, so each one's lookup is sent to another that has not joined.
func (m *Member) enterBesideNeighbour(t *sched.Task) {
	joining := func() bool { return !m.ring.Joined() && !m.moving && !m.ring.Client() && !m.ring.Alone() }
	i := slices.IndexFunc(m.ring.Neighbours(), func(l *membership.Link) bool { return !l.Suspect && l.Owns != (overlay.Arc{}) })
	if i >= 0 && joining() && m.greetAny(t, []overlay.Peer{m.ring.Neighbours()[i].Peer}) == nil && joining() {
		m.enter()
	}
}

// AdmitRoute refuses a request while the node has no ring. One from a peer that is
// itself trying to join may make the node found one, and one from a member leads it to that ring.
func (m *Member) AdmitRoute(from peer.ID, route *pb.Route) error {
	switch locate := route.GetRequest().GetLocate(); {
	case m.ring.Joined() || peer.ID(route.GetAvoid()) != from:
	case locate.GetListHolders():
		m.seeds.noteWaiting(from, m.sched.Now())
		m.considerFounding()
	case locate != nil && !m.moving:
		// Only a peer that has joined looks itself up without asking for the holders.
		m.Meet(overlay.Peer{ID: from})
	}
	switch {
	case m.ring.Joined():
		return nil
	case m.moving:
		return wire.Joining(1)
	}
	return wire.Joining(m.seeds.ringDistance())
}

func (m *Member) considerFounding() {
	// One that has been on a ring before need not wait to be asked.
	wanted := !m.seeds.firstAsked.IsZero() || m.hadCompany
	if wanted && !m.ring.Joined() && !m.moving && !m.ring.Client() && !m.seeds.worthWaitingFor(m.ring.Self().ID, m.sched.Now()) {
		m.found()
	}
}

func (m *Member) found() {
	m.enter()
	m.records.Founded()
}

func (m *Member) enter() {
	m.moving = false
	m.ring.Join()
	m.restartSelfChecks()
	m.Hooks.Entered()
}
