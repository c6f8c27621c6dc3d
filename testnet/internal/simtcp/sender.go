package simtcp

import (
	"slices"
	"time"
)

// maxTimeouts is how many in a row end a connection.
const maxTimeouts = 15

type progress int

const (
	waiting progress = iota // to be sent, or sent again
	inFlight
	arrived
)

type outgoing struct {
	*segment
	progress progress
	serial   int // of its last transmission, or 0
}

// A sender holds segments until they are acknowledged, and decides which goes next.
type sender struct {
	buffer   []outgoing
	buffered int // bytes
	numbered int // segments so far
	flying   int // segments

	last     stamp // the latest transmission
	echoed   int   // the latest serial that is known to have arrived
	recovery int   // losses up to this serial have already cost the window
	timeouts int   // in a row

	reno reno
	rtt  roundTrips
}

func (s *sender) add(next segment) {
	next.number = s.numbered
	s.numbered++
	s.buffer = append(s.buffer, outgoing{segment: &next})
}

// write fills up the last segment first, if that has never been sent.
func (s *sender) write(p []byte) {
	s.buffered += len(p)
	for len(p) > 0 {
		if n := len(s.buffer); n == 0 || s.buffer[n-1].serial > 0 || len(s.buffer[n-1].data) == segmentSize {
			s.add(segment{})
		}
		tail := s.buffer[len(s.buffer)-1]
		n := min(len(p), segmentSize-len(tail.data))
		tail.data, p = append(tail.data, p[:n]...), p[n:]
	}
}

// transmit sends what the window allows, lost segments first.
func (s *sender) transmit(send func(*segment, stamp)) {
	if s.flying == 0 && time.Since(s.last.at) > s.rtt.timeout() {
		// What an idle connection once learnt of the path no longer holds.
		s.reno.window = min(s.reno.window, initialWindow)
	}
	for i := 0; i < len(s.buffer) && s.reno.allows(s.flying); i++ {
		if o := &s.buffer[i]; o.progress == waiting {
			s.last = stamp{s.last.serial + 1, time.Now()}
			o.progress, o.serial = inFlight, s.last.serial
			s.flying++
			send(o.segment, s.last)
		}
	}
}

// acknowledge reports whether the ack brought news.
func (s *sender) acknowledge(a ack) bool {
	if a.echo.serial <= s.echoed {
		return false
	}
	s.echoed, s.timeouts = a.echo.serial, 0
	s.rtt.add(time.Since(a.echo.at))

	flying := s.flying
	for i := 0; i < len(s.buffer) && s.buffer[i].serial > 0; i++ {
		o := &s.buffer[i]
		_, beyond := slices.BinarySearch(a.beyond, o.number)
		switch {
		case o.progress == arrived:
		case o.number < a.next || beyond:
			s.land(o, arrived)
			if o.serial > s.recovery {
				s.reno.grow(flying)
			}
		case o.progress == inFlight && o.serial < s.echoed:
			// Wires keep the order, so what was overtaken is lost.
			s.lose(o)
		}
	}
	for len(s.buffer) > 0 && s.buffer[0].number < a.next {
		s.buffered -= len(s.buffer[0].data)
		s.buffer[0] = outgoing{}
		s.buffer = s.buffer[1:]
	}
	return true
}

func (s *sender) land(o *outgoing, next progress) {
	if o.progress == inFlight {
		s.flying--
	}
	o.progress = next
}

func (s *sender) lose(o *outgoing) {
	s.land(o, waiting)
	if o.serial > s.recovery {
		s.reno.halve()
		s.recovery = s.last.serial
	}
}

// timeout is how long an acknowledgement may take now.
func (s *sender) timeout() time.Duration { return min(s.rtt.timeout()<<s.timeouts, maxTimeout) }

// timeOut takes all in flight for lost, and reports whether to try again.
func (s *sender) timeOut() bool {
	for i := range s.buffer {
		if o := &s.buffer[i]; o.progress == inFlight {
			s.lose(o)
		}
	}
	s.reno.window = 1
	s.timeouts++
	return s.timeouts <= maxTimeouts
}
