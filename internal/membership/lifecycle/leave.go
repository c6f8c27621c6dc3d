package lifecycle

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// LeaveTimeout bounds the wait for [Member.Leave].
	LeaveTimeout = 5 * time.Second
	// strayTimeout is the part of that for finding the holders of records that are not
	// the node's own. What is left of them goes to its heir.
	strayTimeout = 1500 * time.Millisecond
)

// Leave says goodbye to every link and hands off the node's records. The driver
// bounds the wait for done, and then stops the node.
func (m *Member) Leave(done func(error)) {
	m.quitting = true
	m.ring.Quit()
	m.sched.Go(func(t *sched.Task) {
		if m.ring.Client() {
			done(nil)
			return
		}
		t.Within(strayTimeout, m.records.HandOffStrays)
		done(m.depart(t, m.records.HandOffAll))
	})
}

// vacate is a leave that resumeAt is to follow. The node keeps its records even if
// it could not hand them off.
func (m *Member) vacate(t *sched.Task, handOff func(*sched.Task) error) error {
	m.moving = true
	m.reviewPhase()
	m.records.HandOffStrays(t)
	return m.depart(t, handOff)
}

func (m *Member) depart(t *sched.Task, handOff func(*sched.Task) error) error {
	m.cache.Flush()
	m.ring.SetLeaving(true)
	m.ring.SayGoodbye()
	m.Hooks.Departed()
	return handOff(t)
}

func (m *Member) resumeAt(place overlay.Position) {
	m.sitAt(place)
	m.ring.SetLeaving(false)
	m.Hooks.Resumed()
}
