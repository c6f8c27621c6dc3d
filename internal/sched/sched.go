// Package sched answers "when?" for the layers of the core: time, timers,
// coroutines, jitter and back-off. A driver supplies the clock and the seed, so a
// run repeats exactly.
package sched

import (
	"math/rand/v2"
	"time"
)

// A Clock is a driver's time. Its callbacks run once, on the node's thread, and
// never before After has returned.
type Clock interface {
	Now() time.Time
	After(time.Duration, func()) Timer
}

// A Timer is a pending call of [Clock.After]. After Stop it does not run.
type Timer interface{ Stop() }

// A Scheduler runs the timers and tasks of one node, all on one thread.
type Scheduler struct {
	Clock
	Rand *rand.Rand

	pool    *Pool
	live    map[*Task]struct{}
	stopped bool
}

// New returns a scheduler. The pool may be nil.
func New(clock Clock, random *rand.Rand, pool *Pool) *Scheduler {
	return &Scheduler{Clock: clock, Rand: random, pool: pool, live: make(map[*Task]struct{})}
}

// Jitter returns d, give or take a quarter. It keeps nodes that started together
// from acting together.
func (s *Scheduler) Jitter(d time.Duration) time.Duration {
	return d*3/4 + time.Duration(s.Rand.Int64N(int64(d/2)+1))
}

// A Backoff is a pause that doubles with each use, up to Max.
type Backoff struct {
	Pause, Max time.Duration
}

// Next returns the pause, and lengthens the one after it.
func (b *Backoff) Next() time.Duration {
	pause := b.Pause
	b.Pause = min(2*pause, b.Max)
	return pause
}
