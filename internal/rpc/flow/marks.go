package flow

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// IsMark reports whether a call's number is one of a [Sender]'s. Those are the odd ones.
func IsMark(call uint32) bool { return call&1 == 1 }

// mark sends a frame that every peer answers at once.
func (s *Sender) mark(path *path, frame *pb.Frame, m mark) {
	s.lastMark += 2
	m.call, m.sent, m.bytes, path.unmarked = s.lastMark, s.sched.Now(), path.unmarked, 0
	if len(path.marks) == 0 {
		path.since = m.sent
	}
	path.marks, frame.Call = append(path.marks, m), m.call
	s.transport.Send(path.to, frame)
}

// HandleAnswer takes the answer to a mark. A refusal will do, as it proves the arrival too.
func (s *Sender) HandleAnswer(from peer.ID, frame *pb.Frame) {
	path, now := s.byPeer[from], s.sched.Now()
	if path == nil {
		return
	}
	m, ok := path.acknowledge(frame.GetAnswers(), now)
	if !ok {
		return
	}
	if m.burst != nil {
		var arrived *uint32
		if ack := frame.GetAck(); ack != nil {
			arrived = ack.Arrived
		}
		s.fill(now)
		s.learn(path, m, path.delay(now, now.Sub(m.sent), arrived), now)
	}
	s.pump()
}

// learn blames a delay on the host's line as far as other peers show it too. Otherwise
// one slow peer would hold back the traffic to all.
func (s *Sender) learn(path *path, m mark, delay time.Duration, now time.Time) {
	s.rate = max(s.rate, m.burst.proves(m.last, delay))
	// The time that a frame takes to leave is no queue.
	delay = max(delay-time.Duration(float64(m.last)/s.rate*float64(time.Second)), 0)
	path.queue, path.sampled = delay, now
	shared := s.leastQueueBut(path)

	if path.sample(now, m.sent, m.bytes, delay) {
		path.rate = min(path.rate, 2*s.rate)
		path.adjust(now, path.least-shared)
	}
	if s.sample(now, m.sent, m.bytes, delay) {
		blame := min(s.least, shared)
		s.narrow, s.limited = s.narrow || s.least > target, s.limited && s.least < target/2
		s.adjust(now, blame)
	}
}

// leastQueueBut returns the least delay of late on the other paths, or zero if there are none.
func (s *Sender) leastQueueBut(but *path) (least time.Duration) {
	found := false
	for _, p := range s.paths {
		if p != but && p.sampled.After(s.began) && (!found || p.queue < least) {
			least, found = p.queue, true
		}
	}
	return least
}
