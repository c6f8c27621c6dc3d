package rig

import (
	"sync"
	"time"
)

// A Clock is one machine's time. The zero value is right. It is safe for concurrent use.
type Clock struct {
	mu     sync.Mutex
	offset time.Duration
	// slept is the length of the suspensions that are over.
	slept time.Duration
	// stopped is the start of the present one, if any.
	stopped time.Time
}

// Wall is the time of day, which runs on while the machine is suspended.
func (c *Clock) Wall() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Round(0).Add(c.offset)
}

// Shift makes the time of day jump.
func (c *Clock) Shift(by time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offset += by
}

// steady never jumps, and stands still from stop to start.
func (c *Clock) steady() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.stopped.IsZero() {
		return c.stopped.Add(-c.slept)
	}
	return time.Now().Add(-c.slept)
}

func (c *Clock) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopped = time.Now()
}

func (c *Clock) start() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.slept += time.Since(c.stopped)
	c.stopped = time.Time{}
}
