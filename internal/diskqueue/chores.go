package diskqueue

import (
	"time"

	logging "github.com/ipfs/go-log/v2"

	"github.com/ringway-p2p/ringway/internal/sched"
)

var log = logging.Logger("ringway")

// A merge that fails has often filled the disk, and so is tried again less and less.
const maxMergePause = 10 * time.Minute

// A lane runs one kind of the tree's jobs, and pauses after a failure.
type lane struct {
	next     func() func() error
	maxPause time.Duration
	// failure is that of the last job, and pause is set while it lasts.
	failure error
	backoff sched.Backoff
	pause   sched.Timer
}

// Tend starts the chores and merges that are due. Each commit does, so only an idle queue needs it now and then.
func (q *Queue) Tend() {
	q.tend(&q.chores)
	q.tend(&q.merges)
}

func (q *Queue) tend(l *lane) {
	if l.pause != nil || q.stopped {
		return
	}
	job := l.next()
	if job == nil {
		return
	}
	var err error
	q.worker.Work(func() { err = job() }, func() {
		if l.failure == nil {
			l.backoff = sched.Backoff{Pause: probePause, Max: l.maxPause}
		}
		if l.failure = err; err != nil && l.pause == nil && !q.stopped {
			log.Debugw("cannot tidy the datastore", "err", err)
			l.pause = q.clock.After(l.backoff.Next(), func() {
				l.pause = nil
				q.tend(l)
			})
		}
		q.edit()
		q.Tend()
	})
}
