package shaper

import "time"

// The queue is a home router's: first in, first out, and what does not fit is dropped.
const (
	queueDepth    = 300 * time.Millisecond
	minQueueBytes = 32 * 1500
)

type packet struct {
	bytes int
	left  func(lost bool)
}

// Send queues a packet of so many bytes, headers included. Once the line has carried it,
// left learns whether it was lost on the way. It is never called if the queue is full.
//
// Calls of left come in the packets' order. On an idle line without a bound they come
// before Send returns.
func (s *Shaper) Send(bytes int, left func(lost bool)) {
	s.mu.Lock()
	if s.line.Uplink == 0 && !s.busy {
		lost := s.loses()
		s.mu.Unlock()
		left(lost)
		return
	}
	defer s.mu.Unlock()
	if after := s.queued + bytes; s.line.Uplink == 0 || after <= minQueueBytes || s.timeFor(after) <= queueDepth {
		s.push(packet{bytes, left})
	}
}

// AfterQueued calls f once the packets that are queued now have left.
func (s *Shaper) AfterQueued(f func()) {
	s.mu.Lock()
	if !s.busy {
		s.mu.Unlock()
		f()
		return
	}
	defer s.mu.Unlock()
	s.push(packet{left: func(bool) { f() }})
}

func (s *Shaper) push(p packet) {
	s.queue = append(s.queue, p)
	s.queued += p.bytes
	if s.busy {
		return
	}
	s.busy = true
	s.skipIdleTime()
	if wait := s.timeFor(p.bytes); s.timer == nil {
		s.timer = time.AfterFunc(wait, s.drain)
	} else {
		s.timer.Reset(wait)
	}
}

// drain lets out the packets that are due. The timer is not set while it runs, so
// only one runs at a time.
func (s *Shaper) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.queue) > 0 {
		p := s.queue[0]
		due := s.free.Add(s.timeFor(p.bytes))
		if wait := time.Until(due); wait > 0 {
			s.timer.Reset(wait)
			return
		}
		s.queue[0] = packet{}
		s.queue, s.queued, s.free = s.queue[1:], s.queued-p.bytes, due
		lost := s.loses()
		s.mu.Unlock()
		p.left(lost)
		s.mu.Lock()
	}
	s.queue, s.busy = nil, false
}
