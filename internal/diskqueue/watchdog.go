package diskqueue

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
)

const (
	// HangLimit is how long a disk may have work waiting, and finish none.
	HangLimit = 5 * time.Second
	// jobLimit is how long one job may take while the disk does answer reads. It may need a thousand.
	jobLimit = time.Minute
)

var errHung = fmt.Errorf("it has not answered for %v", HangLimit)

// A watchdog is the timer that is running on its behalf.
type watchdog struct{ sched.Timer }

// afterHang calls hung after HangLimit, or later while a job is reading and the disk answers.
func (q *Queue) afterHang(reading func() bool, hung func()) sched.Timer {
	w, reads, waited := new(watchdog), q.db.Reads(), time.Duration(0)
	var check func()
	check = func() {
		before := reads
		if reads, waited = q.db.Reads(), waited+HangLimit; reads == before || waited >= jobLimit || !reading() {
			hung()
			return
		}
		w.Timer = q.clock.After(HangLimit, check)
	}
	w.Timer = q.clock.After(HangLimit, check)
	return w
}
