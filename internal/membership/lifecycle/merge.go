package lifecycle

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A ring that has split or that loops twice looks sound to every pair of
// neighbours in it. It takes a seek through a peer from outside to tell.

const (
	maxSeeks = 16 // at a time
	// Lookups of a node's own position start soon after its join, when a tangle is
	// likeliest, and back off.
	firstSelfCheck, lastSelfCheck = 20 * time.Second, 10 * time.Minute
	// One in so many of the slow ones goes through a seed, in case every link is on
	// the same side of a split.
	seedOdds = 4
)

type selfCheck struct {
	alarm sched.Alarm
	pause time.Duration
}

// Meet makes one ring of this node's and that of a peer it has run into.
func (m *Member) Meet(p overlay.Peer) {
	id := p.ID
	if m.ring.Client() {
		if m.gateways.note(p); len(m.ring.Links()) == 0 {
			m.Hooks.NeedsGateways()
		}
		return
	}
	if m.ring.Link(id) == nil && !m.ring.Invited(overlay.Hash(id)) && id != m.ring.Self().ID && !m.seeds.beingTried(id) {
		m.seekInBackground(p)
	}
}

// LookForLost seeks through a lost peer, or through several and a seed if nobody else is left.
func (m *Member) LookForLost() {
	now := m.sched.Now()
	m.lost.trim(now)
	m.forgetLost(func(id peer.ID) bool { return m.ring.Link(id) != nil })
	switch {
	case m.ring.Alone():
		m.seekWayBack(m.seeds.proven())
	case m.lost.due(now):
		for _, p := range m.lost.next(1, now) {
			m.seekInBackground(p)
		}
	}
}

// seekWayBack seeks through a few lost peers, and if so asked through a seed.
func (m *Member) seekWayBack(throughSeed bool) {
	through := m.lost.next(rejoinWidth, m.sched.Now())
	if throughSeed {
		seed := m.seeds.random(m.sched.Rand)
		through = append(slices.DeleteFunc(through, func(p overlay.Peer) bool { return p.ID == seed.ID }), seed)
	}
	for _, p := range through {
		m.seekInBackground(p)
	}
}

func (m *Member) misplaced(by overlay.Peer) {
	if m.seeking.count == 0 {
		m.seekInBackground(by)
	}
}

func (m *Member) restartSelfChecks() {
	m.selfCheck.pause = firstSelfCheck
	m.selfCheck.alarm.Set(m.sched.Jitter(firstSelfCheck))
}

// checkSelf looks the node up through a distant link, or else through a seed.
func (m *Member) checkSelf() {
	check, links, random := &m.selfCheck, m.ring.Links(), m.sched.Rand
	check.pause = min(4*check.pause, lastSelfCheck)
	check.alarm.Set(m.sched.Jitter(check.pause))
	switch far := len(links) - len(m.ring.Neighbours()); {
	case !m.ring.Joined():
	case far > 0 && (len(m.seeds.all) == 0 || check.pause < lastSelfCheck || random.IntN(seedOdds) > 0):
		m.seekInBackground(links[len(m.ring.Successors())+random.IntN(far)].Peer)
	case m.seeds.proven():
		m.seekInBackground(m.seeds.random(random))
	}
}

func (m *Member) seekInBackground(through overlay.Peer) {
	if m.seeking.count >= maxSeeks || m.ring.Leaving() || m.ring.Client() {
		return
	}
	m.sched.Go(func(t *sched.Task) {
		// A node that never had company would answer every request alone and
		// wrongly, so its requests wait to see what comes of this.
		if !m.hadCompany {
			m.seeking.meetings++
			m.reviewPhase()
			defer func() {
				m.seeking.meetings--
				m.reviewPhase()
			}()
		}
		// A failure leaves the ring as it was, and upkeep looks again.
		if err := m.seekOrWait(t, through); err == nil {
			m.forgetLost(func(id peer.ID) bool { return id == through.ID })
		} else if s := m.seeds.find(through.ID); s != nil && !s.recalled && !m.lost.has(s.ID) && m.ring.Link(s.ID) == nil {
			// It may be all that is left of the far side of a partition.
			m.noteLost(s.Peer, true)
		}
	})
}

// seekOrWait keeps after a peer that is itself joining, if the node has no other way to a ring.
func (m *Member) seekOrWait(t *sched.Task, through overlay.Peer) error {
	for {
		err := m.seek(t, through)
		if wire.ReasonOf(err) != pb.Refusal_JOINING || m.ring.Joined() || m.ring.Client() || len(m.seeds.all) > 0 {
			return err
		}
		m.seeking.count++
		t.Sleep(m.sched.Jitter(joiningSeedRetry))
		m.seeking.count--
	}
}
