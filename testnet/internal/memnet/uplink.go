package memnet

import (
	"sync"
	"time"
)

// packetSize is how much a writer sends in one turn on a narrow line.
const packetSize = 1200

// An uplink is a host's line out. Each writer books one packet at a time, so they take
// turns, and a small frame to one peer does not wait behind the bulk to another.
type uplink struct {
	// mu may be taken while a link's mutex is held, never the other way round.
	mu            sync.Mutex
	bitsPerSecond int
	// free is when the packets booked so far will have left.
	free time.Time
}

// SetUplink bounds what the host's streams send together. Zero means no bound.
func (t *Transport) SetUplink(bitsPerSecond int) {
	t.uplink.mu.Lock()
	defer t.uplink.mu.Unlock()
	t.uplink.bitsPerSecond = bitsPerSecond
}

// book returns how many of the bytes go next, and when they will have left. That
// time is zero on a line without a bound.
func (u *uplink) book(bytes int) (int, time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.bitsPerSecond == 0 {
		return bytes, time.Time{}
	}
	if now := time.Now(); u.free.Before(now) {
		u.free = now
	}
	bytes = min(bytes, packetSize)
	u.free = u.free.Add(time.Duration(8*bytes) * time.Second / time.Duration(u.bitsPerSecond))
	return bytes, u.free
}

// awaitUplink waits until the line has carried the next of so many bytes, and
// returns how many those were.
func (s *stream) awaitUplink(bytes int) (int, error) {
	bytes, left := s.conn.transport.uplink.book(bytes)
	for !left.IsZero() && time.Now().Before(left) {
		wake := left
		if !s.writeDeadline.IsZero() && s.writeDeadline.Before(left) {
			wake = s.writeDeadline
		}
		s.conn.wait(&s.changed, wake)
		if err := s.obstacle(s.writeErr, s.writeDeadline); err != nil {
			return 0, err
		}
	}
	return bytes, nil
}
