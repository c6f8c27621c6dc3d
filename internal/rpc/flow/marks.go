package flow

import (
	"slices"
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
		s.learn(path, m, path.delay(m.sent, now, arrived), now)
	}
	s.pump()
}

func (s *Sender) learn(from *path, m mark, delay time.Duration, now time.Time) {
	s.leap(m.burst, m.last, delay)
	// The time that a frame takes to leave is no queue.
	delay = max(delay-time.Duration(float64(m.last)/s.rate*float64(time.Second)), 0)
	alone := !slices.ContainsFunc(s.paths, func(p *path) bool { return p != from && len(p.marks) > 0 && !p.stalled(now) })
	s.governor.learn(now, from, m, delay, alone)
	from.window.learn(now, m, delay, floorAt(s.rate), s.congested)
}
