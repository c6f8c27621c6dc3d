package eventloop

import "time"

// A Timer is a pending call of [Loop.After].
type Timer struct {
	pending *time.Timer
	// stopped catches a timer that has fired and is still in the inbox.
	stopped bool
}

// After runs a job on the loop once the delay has passed.
func (l *Loop) After(delay time.Duration, job func()) *Timer {
	t := new(Timer)
	t.pending = time.AfterFunc(delay, func() {
		l.Post(func() {
			if !t.stopped {
				job()
			}
		})
	})
	return t
}

// Stop keeps the job from running. Only the loop may call it.
func (t *Timer) Stop() {
	t.stopped = true
	t.pending.Stop()
}
