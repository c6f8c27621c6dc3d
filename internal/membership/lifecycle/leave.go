package lifecycle

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// LeaveTimeout bounds the wait for [Member.Leave].
const LeaveTimeout = 5 * time.Second

// Leave says goodbye to every link and hands off the node's records. The driver
// bounds the wait for done, and then stops the node.
func (m *Member) Leave(done func()) {
	m.quitting = true
	m.sched.Go(func(t *sched.Task) {
		if !m.ring.Client() {
			// The rest of the time is for the goodbye and the held records.
			t.Within(LeaveTimeout/2, m.records.HandOffStrays)
			m.depart(t)
		}
		done()
	})
}

// vacate is a leave that resumeAt is to follow.
func (m *Member) vacate(t *sched.Task) {
	m.moving = true
	m.reviewPhase()
	m.records.HandOffStrays(t)
	m.depart(t)
}

func (m *Member) depart(t *sched.Task) {
	m.cache.Flush()
	m.ring.SetLeaving(true)
	m.ring.SayGoodbye()
	m.records.HandOffHeld(t)
}

func (m *Member) resumeAt(place overlay.Position) {
	m.sitAt(place)
	m.ring.SetLeaving(false)
	m.Hooks.Resumed()
}
