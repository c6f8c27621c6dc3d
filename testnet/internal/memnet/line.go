package memnet

import "time"

// awaitLine waits until the host's line has carried the next of so many bytes, and
// returns how many those were. Each writer books one packet at a time, so they take
// turns, and a small frame to one peer does not wait behind the bulk to another.
func (s *stream) awaitLine(bytes int) (int, error) {
	t := s.conn.transport
	for {
		booked, left, lost := t.host.Line.Book(bytes)
		if err := s.awaitTime(left); err != nil || !lost {
			return booked, err
		}
		t.network.sent.Add(int64(booked))
		// A sender learns of a loss after a round trip.
		if err := s.awaitTime(time.Now().Add(2 * s.conn.link.delay)); err != nil {
			return 0, err
		}
	}
}

// awaitTime blocks a writer until then, unless something ends its write first.
func (s *stream) awaitTime(then time.Time) error {
	for !then.IsZero() && time.Now().Before(then) {
		wake := then
		if !s.writeDeadline.IsZero() && s.writeDeadline.Before(then) {
			wake = s.writeDeadline
		}
		s.conn.wait(&s.changed, wake)
		if err := s.obstacle(s.writeErr, s.writeDeadline); err != nil {
			return err
		}
	}
	return nil
}
