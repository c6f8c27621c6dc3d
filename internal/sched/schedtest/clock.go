// Package schedtest is virtual time for the tests of the core's layers.
package schedtest

import (
	"math/rand/v2"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
)

// A Clock stands still except inside Run.
type Clock struct {
	now time.Time
	// timers are soonest first.
	timers []*timer
	seeds  uint64
}

type timer struct {
	due time.Time
	job func()
}

func (t *timer) Stop() { t.job = nil }

// NewClock always starts at the same instant.
func NewClock() *Clock { return &Clock{now: time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)} }

// Now implements [sched.Clock].
func (c *Clock) Now() time.Time { return c.now }

// After implements [sched.Clock].
func (c *Clock) After(d time.Duration, job func()) sched.Timer {
	t := &timer{c.now.Add(max(d, 0)), job}
	i := sort.Search(len(c.timers), func(i int) bool { return c.timers[i].due.After(t.due) })
	c.timers = slices.Insert(c.timers, i, t)
	return t
}

// Run lets time pass.
func (c *Clock) Run(d time.Duration) {
	end := c.now.Add(d)
	for len(c.timers) > 0 && !c.timers[0].due.After(end) {
		c.step()
	}
	c.now = end
}

func (c *Clock) step() {
	next := c.timers[0]
	if c.now, c.timers = next.due, c.timers[1:]; next.job != nil {
		next.job()
	}
}

// Await starts an operation, and lets time pass until it calls back. It fails the
// test if that takes an hour, or happens twice.
func Await[T any](t testing.TB, c *Clock, start func(done func(T, error))) (result T, err error) {
	t.Helper()
	calls, limit := 0, c.now.Add(time.Hour)
	start(func(r T, e error) {
		if calls++; calls > 1 {
			t.Error("the operation called back twice")
		}
		result, err = r, e
	})
	for calls == 0 {
		if len(c.timers) == 0 || c.now.After(limit) {
			t.Fatal("the operation never called back")
		}
		c.step()
	}
	return result, err
}

// Do is [Await] for a task.
func (c *Clock) Do(t testing.TB, s *sched.Scheduler, work func(*sched.Task) error) error {
	t.Helper()
	_, err := Await(t, c, func(done func(struct{}, error)) {
		s.Go(func(task *sched.Task) { done(struct{}{}, work(task)) })
	})
	return err
}

// Scheduler returns another seeded scheduler on the clock, which stops with the test.
func (c *Clock) Scheduler(t testing.TB) *sched.Scheduler {
	c.seeds++
	s := sched.New(c, rand.New(rand.NewPCG(c.seeds, 0)), nil)
	t.Cleanup(s.Stop)
	return s
}
