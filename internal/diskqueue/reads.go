package diskqueue

import (
	"container/list"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
)

// maxReads bounds those that use the disk at once, and maxOpenReads those that wait as well.
const maxReads, maxOpenReads = 32, 1 << 14

type reads struct {
	running int
	// open are those that have no answer yet. From next on, they have not begun.
	open list.List
	next *list.Element
}

type read struct {
	look  func(*recorddb.View)
	done  func(error)
	timer sched.Timer
	// place is nil once it has been answered.
	place *list.Element
	began bool
}

func (r *reads) stop() {
	for e := r.open.Front(); e != nil; e = e.Next() {
		e.Value.(*read).timer.Stop()
	}
}

// Read runs look on the records, off the thread unless they are all in memory. What it writes
// can be read in done, but not after an error, since it may still be running.
func (q *Queue) Read(look func(*recorddb.View), done func(error)) {
	v := q.db.View()
	if !v.UsesDisk() {
		look(v)
		v.Release()
		done(v.Err())
		return
	}
	if v.Release(); q.reads.open.Len() == maxOpenReads {
		done(ErrBacklog)
		return
	}
	r := &read{look: look, done: done}
	if r.place = q.reads.open.PushBack(r); q.reads.next == nil {
		q.reads.next = r.place
	}
	r.timer = q.afterHang(func() bool { return r.began }, func() { q.answer(r, errHung) })
	q.read()
}

func (q *Queue) read() {
	for q.reads.running < maxReads && q.reads.next != nil && !q.stopped {
		r, v := q.reads.next.Value.(*read), q.db.View()
		r.began, q.reads.next = true, q.reads.next.Next()
		q.reads.running++
		q.worker.Work(func() {
			defer v.Release()
			r.look(v)
		}, func() {
			q.reads.running--
			q.answer(r, v.Err())
			q.read()
		})
	}
}

func (q *Queue) answer(r *read, err error) {
	if r.place == nil {
		return
	}
	if q.reads.next == r.place {
		q.reads.next = r.place.Next()
	}
	q.reads.open.Remove(r.place)
	r.place = nil
	// One that never began has only met with a crowd.
	if r.timer.Stop(); err != nil && r.began && q.fault == nil {
		if q.setFault(err); !q.committing && len(q.open) == 0 {
			q.watch()
		}
	}
	r.done(err)
}
