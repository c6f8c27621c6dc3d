package sim

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
)

// epoch is when every simulation starts.
var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// A clock is how a host's time differs from the network's.
type clock struct {
	// offset is the error of the wall clock, and slept what the steady one has missed.
	offset, slept time.Duration
	// suspension is nil while the host is awake.
	suspension *suspension
}

type suspension struct {
	since  time.Duration
	timers []timed[*event]
}

// Now returns the true time. Every network begins with the year 2000.
func (net *Network) Now() time.Time { return epoch.Add(net.now) }

// ShiftClock sets a peer's wall clock forward, or back if by is negative. Its timers
// do not notice, and the error outlasts a restart.
func (net *Network) ShiftClock(i int, by time.Duration) { net.hosts[i].offset += by }

// Suspend closes a running peer's lid, until [Network.Resume] or a restart. It is silent
// and takes no requests, and its timers stand still while its wall clock runs on.
func (net *Network) Suspend(i int) {
	if h := net.hosts[i]; h.awake() {
		h.timeOutConnections()
		timers := h.shard.events.take(func(e *event) bool { return e.host == h && e.run != nil })
		h.suspension = &suspension{net.now, timers}
	}
}

// Resume wakes a peer, if it is suspended.
func (net *Network) Resume(i int) { net.hosts[i].resume() }

func (h *host) resume() {
	if s := h.suspension; s != nil {
		pause := h.shard.now - s.since
		h.suspension, h.slept = nil, h.slept+pause
		for _, timer := range s.timers {
			timer.at += pause
			h.shard.events.push(timer)
		}
	}
}

func (h *host) awake() bool { return h.node != nil && h.suspension == nil }

func (h *host) Now() time.Time {
	if h.suspension != nil {
		return epoch.Add(h.suspension.since - h.slept)
	}
	return epoch.Add(h.shard.now - h.slept)
}

func (h *host) Wall() time.Time { return epoch.Add(h.shard.now + h.offset) }

func (h *host) After(d time.Duration, run func()) sched.Timer {
	e := &event{host: h, node: h.node, run: run}
	if s := h.suspension; s != nil {
		s.timers = append(s.timers, h.stamp(s.since+max(d, 0), e))
	} else {
		h.schedule(max(d, 0), e)
	}
	return e
}
