package lifecycle

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
)

const (
	// barDelay lets the other neighbours answer too.
	barDelay = time.Second
	// A node that is barred tries again at pauses between these.
	firstBarRetry, lastBarRetry = time.Minute, time.Hour
)

// A bar keeps a node a client for a while, since its neighbours will not link to it.
type bar struct {
	on     bool
	review sched.Alarm
	retry  sched.Backoff
}

// Barred reports whether the node is a client against its will.
func (m *Member) Barred() bool { return m.role.barred.on }

func (m *Member) reviewBar() {
	b := &m.role.barred
	if b.on || !m.ring.Barred() {
		return
	}
	if b.retry.Pause == 0 {
		b.retry = sched.Backoff{Pause: firstBarRetry, Max: lastBarRetry}
	}
	b.on = true
	m.reviewRole()
	m.sched.After(m.sched.Jitter(b.retry.Next()), func() {
		b.on = false
		m.reviewRole()
	})
}
