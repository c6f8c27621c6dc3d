// Package diskqueue lets a thread that must never wait use a [recorddb.DB]. Edits run in order,
// those that come during one commit share the next, and the tree's chores run beside
// them. Nobody waits for a disk that has stopped answering.
package diskqueue

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
)

const (
	// probePause paces the attempts to find a failing disk well again.
	probePause = time.Second
	// maxEdits bounds those that wait for a failing disk. For a healthy one, their callers wait too.
	maxEdits = 4096
	// editBatch is how many are applied in one job, whose commit then runs beside the next.
	editBatch = 16
)

// ErrBacklog refuses work that the queue has no room for.
var ErrBacklog = errors.New("too much is waiting for it")

// A Worker runs jobs that use the disk.
type Worker interface {
	// Work runs job off the thread, beside other jobs, and then done on it. Both may have run when it returns.
	Work(job, done func())
}

// A Queue belongs to one thread, on which its callbacks run, perhaps before the call has returned.
type Queue struct {
	// FaultChanged is told when [Queue.Fault] begins or ceases to be nil.
	FaultChanged func()

	db     *recorddb.DB
	worker Worker
	clock  sched.Clock

	// unapplied edits wait their turn, and uncommitted ones for the next commit. open has all
	// that the disk has yet to answer, oldest first.
	unapplied, uncommitted, open []*Edit
	editing, committing          bool
	// editFailed is set while the first unapplied edit waits to be tried again.
	editFailed     bool
	reads          reads
	chores, merges lane

	fault error
	// timer is the watchdog while any edit is open, and else the next probe.
	timer   sched.Timer
	stopped bool
}

// An Edit is one transaction. Any of its functions may be nil.
type Edit struct {
	// Change may run off the thread, and again if it fails to read. What it writes can be read from
	// Applied on, but not in a Done that comes first.
	Change func(*recorddb.Txn)
	// Applied is told once every read sees the changes, and then Answered once the disk has answered.
	Applied, Answered func()
	// Done gets nil once the changes are durable. After any error but ErrBacklog they may yet become so.
	Done func(error)
}

func (e *Edit) finish(err error) {
	if done := e.Done; done != nil {
		e.Done = nil
		done(err)
	}
}

// New returns a queue that does nothing until it is used.
func New(db *recorddb.DB, worker Worker, clock sched.Clock) *Queue {
	q := &Queue{FaultChanged: func() {}, db: db, worker: worker, clock: clock}
	q.chores.next, q.chores.maxPause = db.Chore, probePause
	q.merges.next, q.merges.maxPause = db.Merge, maxMergePause
	return q
}

// Fault returns an error while the disk fails or hangs.
func (q *Queue) Fault() error { return q.fault }

// Len counts the reads and edits that the disk has yet to answer.
func (q *Queue) Len() int { return len(q.open) + q.reads.open.Len() }

// Stop ends the timers, and the starting of work.
func (q *Queue) Stop() {
	q.stopped = true
	for _, timer := range []sched.Timer{q.timer, q.chores.pause, q.merges.pause} {
		if timer != nil {
			timer.Stop()
		}
	}
	q.reads.stop()
}

// Flush calls done once all the edits so far are durable, or cannot be made so.
func (q *Queue) Flush(done func(error)) {
	if q.fault != nil || !q.db.OnDisk() {
		done(q.fault)
		return
	}
	q.Edit(&Edit{Done: done})
}

// Edit queues an edit.
func (q *Queue) Edit(e *Edit) {
	if !q.db.OnDisk() {
		err := q.apply(e)
		if err == nil {
			call(e.Applied)
			call(e.Answered)
		}
		e.finish(err)
		return
	}
	if q.fault != nil && len(q.open) >= maxEdits {
		e.finish(ErrBacklog)
		return
	}
	if q.unapplied, q.open = append(q.unapplied, e), append(q.open, e); len(q.open) == 1 {
		q.watch()
	}
	q.edit()
}

func call(f func()) {
	if f != nil {
		f()
	}
}

func (q *Queue) apply(e *Edit) error {
	if e.Change == nil {
		return nil
	}
	return q.db.Edit(e.Change)
}

// edit applies edits while the memtables have room.
func (q *Queue) edit() {
	if q.editing || q.editFailed || q.stopped || len(q.unapplied) == 0 || q.db.Stalled() {
		return
	}
	var (
		waiting = slices.Clone(q.unapplied[:min(len(q.unapplied), editBatch)])
		applied []*Edit
		err     error
	)
	q.editing = true
	q.worker.Work(func() {
		for _, e := range waiting {
			if err = q.apply(e); err != nil {
				return
			}
			if applied = append(applied, e); q.db.Stalled() {
				return
			}
		}
	}, func() {
		q.unapplied, q.uncommitted = slices.Delete(q.unapplied, 0, len(applied)), append(q.uncommitted, applied...)
		for _, e := range applied {
			call(e.Applied)
		}
		if q.editing, q.editFailed = false, err != nil; q.editFailed {
			q.fail(q.unapplied, err)
		}
		q.commit()
		q.edit()
	})
}

func (q *Queue) commit() {
	if len(q.uncommitted) > 0 {
		q.sync()
	}
}

// sync is also the probe of a failing disk, which still has the edits that failed.
func (q *Queue) sync() {
	if q.committing || q.stopped {
		return
	}
	batch, probe := q.uncommitted, q.fault != nil
	q.uncommitted, q.committing = nil, true
	q.watch()
	var err error
	q.worker.Work(func() {
		if probe {
			err = q.db.Probe()
		}
		if err == nil {
			err = q.db.Commit()
		}
	}, func() {
		q.open, q.committing = slices.Delete(q.open, 0, len(batch)), false
		switch stall, stalled := cmp.Or(err, q.chores.failure), q.db.Stalled(); {
		case stalled && stall != nil:
			q.fail(q.unapplied, stall)
		case q.editFailed || stalled && len(q.unapplied) > 0:
			// A disk is not well again while edits cannot go on.
		default:
			q.setFault(err)
		}
		q.watch()
		for _, e := range batch {
			call(e.Answered)
			e.finish(err)
		}
		q.commit()
		q.Tend()
	})
}

// fail answers edits in the disk's place. They stay in the queue.
func (q *Queue) fail(edits []*Edit, err error) {
	q.setFault(err)
	q.watch()
	for _, e := range slices.Clone(edits) {
		e.finish(err)
	}
}

func (q *Queue) watch() {
	if q.timer != nil {
		q.timer.Stop()
	}
	switch q.timer = nil; {
	case q.stopped:
	case q.editFailed:
		q.timer = q.clock.After(probePause, func() {
			q.editFailed = false
			q.watch()
			q.edit()
		})
	case q.fault != nil && !q.committing && !q.editing:
		q.timer = q.clock.After(probePause, q.sync)
	case q.committing || len(q.open) > 0:
		q.timer = q.afterHang(func() bool { return q.editing && !q.committing }, func() { q.fail(q.open, cmp.Or(q.chores.failure, errHung)) })
	}
}

func (q *Queue) setFault(err error) {
	changed := (err == nil) != (q.fault == nil)
	if q.fault = err; changed {
		q.FaultChanged()
	}
}
