package sim

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
)

const (
	// minDelay is the least time that a frame takes. Within that much, no host
	// can affect another, so hosts can run side by side.
	minDelay = 500 * time.Microsecond
	// Below parallelHosts, a step has too little work to share out.
	parallelHosts = 2000
	maxShards     = 8
	// idleCoroutines bounds those that a shard keeps for its hosts' tasks.
	idleCoroutines = 8192
)

// A shard runs the events of some hosts. Events are ordered by time, then by the
// host that made them, so a run is the same with any number of shards.
type shard struct {
	events queue
	now    time.Duration
	// outbox holds the frames for other shards' hosts until the step is over.
	outbox     []timed[*event]
	traffic    Traffic
	coroutines sched.Pool
	// tracing is set during an action that Cost measures, and during every
	// event that stems from it. traced counts the frames and pings of those.
	tracing bool
	traced  int
	// The padding keeps two cores off one cache line.
	_ [128]byte
}

func (s *shard) count(total *int64) {
	if *total++; s.tracing {
		s.traced++
	}
}

// runBefore runs the events that are due before a time.
func (s *shard) runBefore(end time.Duration) {
	outer := s.tracing
	for s.events.next(end) < end {
		first := s.events.present.pop()
		e := first.value
		s.now, s.tracing = first.at, e.traced
		switch {
		case e.host.node != e.node:
		case e.frame != nil:
			e.host.receive(e.from, e.frame)
		case e.run != nil:
			e.run()
		}
	}
	s.tracing = outer
}

// runUntil lets time pass, and stops early once finished is set.
func (net *Network) runUntil(d time.Duration, finished *atomic.Bool) {
	limit := net.now + d
	step := func(end time.Duration) {
		for _, s := range net.shards {
			s.runBefore(end)
		}
	}
	if len(net.hosts) >= parallelHosts && len(net.shards) > 1 {
		crew := newCrew(net.shards)
		defer crew.dismiss()
		step = crew.step
	}
	for net.now < limit && !finished.Load() {
		start := limit
		for _, s := range net.shards {
			for _, item := range s.outbox {
				item.value.host.shard.events.push(item)
			}
			clear(s.outbox)
			s.outbox = s.outbox[:0]
		}
		for _, s := range net.shards {
			start = s.events.next(start)
		}
		net.now = min(start.Truncate(minDelay)+minDelay, limit)
		step(net.now)
	}
	for _, s := range net.shards {
		s.now = net.now
	}
}

// A crew takes shards through steps on several cores. A step lasts some
// microseconds, too few to put a thread to sleep in between, so they spin.
type crew struct {
	shards []*shard
	end    time.Duration
	// Each step puts every shard up to be taken.
	untaken, unfinished atomic.Int32
	dismissed           atomic.Bool
	helpers             sync.WaitGroup
}

func newCrew(shards []*shard) *crew {
	c := &crew{shards: shards}
	for range len(shards) - 1 {
		c.helpers.Go(func() {
			for !c.dismissed.Load() {
				c.work()
			}
		})
	}
	return c
}

func (c *crew) step(end time.Duration) {
	c.end = end
	c.unfinished.Store(int32(len(c.shards)))
	c.untaken.Store(int32(len(c.shards)))
	for c.unfinished.Load() > 0 {
		c.work()
	}
}

func (c *crew) work() {
	if left := c.untaken.Load(); left > 0 && c.untaken.CompareAndSwap(left, left-1) {
		c.shards[left-1].runBefore(c.end)
		c.unfinished.Add(-1)
	} else {
		runtime.Gosched()
	}
}

func (c *crew) dismiss() {
	c.dismissed.Store(true)
	c.helpers.Wait()
}
