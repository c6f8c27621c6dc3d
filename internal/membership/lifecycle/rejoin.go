package lifecycle

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A request waits quietWait for a cut-off node to find its way back, and up to
	// rejoinWait if it hears from anyone. A new client waits quietWait for its gateways.
	quietWait, rejoinWait = 3 * time.Second, 8 * time.Second
	waitPoll              = 20 * time.Millisecond
	// An attempt goes through a seed and so many lost peers, and the next waits rejoinPause for it.
	rejoinWidth, rejoinPause = 3, time.Second

	// Seeks through a bootstrap peer that has gone back off between these.
	firstChase, lastChase = time.Second, 15 * time.Second
)

// rejoining is the state of the attempts that requests set off.
type rejoining struct {
	// tried is when the last one began, and heard when a stranger last spoke.
	tried, heard time.Time
	// cutOff is as it was at the last change of neighbours, and ended is when it last ceased.
	cutOff bool
	ended  time.Time
	// chased are the bootstrap peers that the node is waiting for.
	chased []peer.ID
}

func (r *rejoining) note(cutOff bool, now time.Time) {
	if r.cutOff && !cutOff {
		r.ended = now
	}
	r.cutOff = cutOff
}

// Rejoin has a node that is cut off try to find its way back, and waits a while for that.
// It also waits if the node is half way there: with its first few neighbours it takes
// itself for a holder of keys that are not its own.
func (m *Member) Rejoin(t *sched.Task) {
	began := m.sched.Now()
	if m.ring.Client() || m.CutOff() == nil && began.Sub(m.rejoining.ended) > rejoinWait {
		return
	}
	m.Hurry()
	for m.findingWayBack() {
		limit := quietWait
		if m.rejoining.heard.After(began) {
			limit = rejoinWait
		}
		if m.sched.Now().Sub(began) >= limit {
			return
		}
		t.Sleep(waitPoll)
	}
}

// findingWayBack reports whether more neighbours are to be expected soon. A first one may
// speak before a seek has brought its introductions, and then passes for the whole ring.
func (m *Member) findingWayBack() bool {
	justBack := m.ring.Whole() && m.sched.Now().Sub(m.rejoining.ended) < quietWait
	return (m.CutOff() != nil || justBack) && m.seeking.count > 0 || m.ring.Inviting()
}

// Hurry has a node without company look for it now, and not at its own pace.
func (m *Member) Hurry() {
	now := m.sched.Now()
	busy, lately := m.seeking.count > 0, now.Sub(m.rejoining.tried) < rejoinPause
	if !m.started || !m.ring.Alone() || m.moving || busy && !m.ring.Joined() || lately && (busy || m.ring.Client()) {
		return
	}
	if m.rejoining.tried = now; m.ring.Client() {
		m.Hooks.NeedsGateways()
		return
	}
	m.seekWayBack(len(m.seeds.all) > 0)
}

// AwaitGateways gives a new client a moment to find a second server.
func (m *Member) AwaitGateways(t *sched.Task) {
	for began := m.sched.Now(); m.ring.Client() && len(m.ring.Links()) < 2 && !m.gateways.searched; t.Sleep(waitPoll) {
		if m.sched.Now().Sub(began) >= quietWait {
			return
		}
	}
}

// chaseSeed keeps after a bootstrap peer that sat next to this node. If it comes back
// without its peer cache it founds a ring, and all who join through it end up there.
func (m *Member) chaseSeed(gone overlay.Peer) {
	s, chased := m.seeds.find(gone.ID), &m.rejoining.chased
	if s == nil || s.recalled || slices.Contains(*chased, s.ID) {
		return
	}
	*chased = append(*chased, s.ID)
	m.sched.Go(func(t *sched.Task) {
		since, retry := m.sched.Now(), sched.Backoff{Pause: firstChase, Max: lastChase}
		for {
			t.Sleep(m.sched.Jitter(retry.Next()))
			if m.ring.Link(s.ID) != nil || m.ring.Client() || m.quitting || m.sched.Now().Sub(since) > lostMemory {
				break
			}
			if !m.moving && m.seek(t, s.Peer) == nil {
				break
			}
		}
		*chased = slices.DeleteFunc(*chased, func(id peer.ID) bool { return id == s.ID })
	})
}
