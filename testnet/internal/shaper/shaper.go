// Package shaper holds what a host sends to the rate and the loss of its line.
//
// A transport with packets hands them to the line's queue, with [Shaper.Send]. One
// without has its writers take turns, with [Shaper.Book]. No goroutine is owned.
package shaper

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

// A Shaper is one host's line. It is safe for concurrent use.
type Shaper struct {
	// mu is never held while a caller's function runs.
	mu   sync.Mutex
	line fault.Line
	dice *rand.Rand
	// free is when the line has carried all that was booked or has left the queue.
	free time.Time

	queue  []packet
	queued int  // bytes
	busy   bool // from a packet's entry until the queue is found empty
	timer  *time.Timer
}

// New returns a line with no bound and no loss. The seed and the host decide
// which packets it will lose.
func New(seed uint64, host int) *Shaper {
	// The offset keeps these dice apart from others that are made from the seed.
	return &Shaper{dice: rand.New(rand.NewPCG(seed, 1<<32+uint64(host)))}
}

// Set changes the line. What is queued stays, and leaves at the new rate.
func (s *Shaper) Set(line fault.Line) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.line = line
	if s.busy && s.timer.Stop() {
		s.free = time.Now()
		s.timer.Reset(0)
	}
}

// Clear reports whether a packet would leave at once and for certain, so that its
// sender can spare the copy that the queue needs.
func (s *Shaper) Clear() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.line == fault.Line{} && !s.busy
}

// Book gives a writer its turn for one packet. It returns how many of the bytes that
// holds, when they will have left, and whether they are then lost. The time is zero
// on a line without a bound.
func (s *Shaper) Book(bytes int) (booked int, left time.Time, lost bool) {
	const packetSize = 1200
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.line == (fault.Line{}) {
		return bytes, time.Time{}, false
	}
	bytes = min(bytes, packetSize)
	if s.line.Uplink > 0 {
		s.skipIdleTime()
		s.free = s.free.Add(s.timeFor(bytes))
		left = s.free
	}
	return bytes, left, s.loses()
}

func (s *Shaper) skipIdleTime() {
	if now := time.Now(); s.free.Before(now) {
		s.free = now
	}
}

func (s *Shaper) timeFor(bytes int) time.Duration {
	if s.line.Uplink == 0 {
		return 0
	}
	return time.Duration(8*bytes) * time.Second / time.Duration(s.line.Uplink)
}

func (s *Shaper) loses() bool { return s.line.Loss > 0 && s.dice.Float64() < s.line.Loss }
