package sched

import "time"

// An Alarm runs one job at the earliest of the times that it was set for, which
// gathers a burst of reasons into one run. It must not be copied once it is set.
type Alarm struct {
	clock Clock
	job   func()
	timer Timer
	due   time.Time
}

// NewAlarm returns an alarm that is not set.
func (s *Scheduler) NewAlarm(job func()) Alarm { return Alarm{clock: s.Clock, job: job} }

// Set has the job run within so long.
func (a *Alarm) Set(within time.Duration) {
	due := a.clock.Now().Add(within)
	if a.timer != nil && !due.Before(a.due) {
		return
	}
	a.Clear()
	a.due = due
	a.timer = a.clock.After(within, func() {
		a.timer = nil
		a.job()
	})
}

// Clear undoes Set.
func (a *Alarm) Clear() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}

// Pending reports whether the job is yet to run.
func (a *Alarm) Pending() bool { return a.timer != nil }
