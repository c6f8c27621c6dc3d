package flow

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// firstBurst lets the copies of a small write go at once, until the line is known to be narrow.
	firstBurst = 16 << 10
	// A piece is what the line carries in a tick, within these bounds.
	tick, minPiece, maxPiece = 10 * time.Millisecond, 1 << 10, 16 << 10
	// quietSize bounds a frame that needs no acknowledgement while nothing is waiting.
	quietSize = 4 << 10
)

func (s *Sender) pieceSize() int {
	size := s.rate * tick.Seconds()
	if s.capacity == 0 {
		// It takes several to show what the line can do.
		size /= 4
	}
	return int(min(max(size, minPiece), maxPiece))
}

func (s *Sender) fill(now time.Time) {
	depth := max(s.rate*2*tick.Seconds(), minPiece)
	if s.capacity == 0 {
		depth = max(depth, firstBurst)
	}
	s.bucket.fill(now, s.rate, depth)
	s.repair.fill(now, s.repairRate, s.repairRate*2*tick.Seconds())
}

// sendAtOnce spares a quiet node all bookkeeping.
func (s *Sender) sendAtOnce(p *Parcel, now time.Time) bool {
	if s.fill(now); len(s.paths) > 0 || p.Size > quietSize || s.bucket.tokens <= 0 || s.capped(p.Lane) {
		return false
	}
	s.bucket.tokens -= float64(p.Size)
	s.transport.Send(p.To, p.Frame)
	return true
}

func (s *Sender) capped(lane Lane) bool { return lane == Repair && s.repairRate > 0 }

// pump sends all that the rates and the windows allow.
func (s *Sender) pump() {
	if s.queued == 0 {
		return
	}
	now, b := s.sched.Now(), &burst{rate: s.rate}
	s.fill(now)
	for p := s.next(now); p != nil; p = s.next(now) {
		if s.overreaching(now) {
			s.pacing.Set(10 * tick)
			return
		}
		if s.bucket.tokens <= 0 {
			s.limited = true
			s.pacing.Set(max(s.bucket.wait(s.rate), tick))
			return
		}
		bytes := s.transmit(p, b, now)
		s.turn = max(s.turn, s.lanes[p.Lane].served)
		s.lanes[p.Lane].served = s.turn + uint64(bytes)
		if s.bucket.tokens -= float64(bytes); s.capped(p.Lane) {
			s.repair.tokens -= float64(bytes)
		}
	}
}

// overreaching reports whether more is in flight than a line of unknown rate has earned. On a
// very slow one the first rate would queue for many seconds. A silent peer does not count.
func (s *Sender) overreaching(now time.Time) bool {
	if s.capacity > 0 {
		return false
	}
	const silence = 500 * time.Millisecond
	inFlight := 0
	for _, p := range s.paths {
		if len(p.marks) > 0 && now.Sub(p.since) < silence+p.base {
			inFlight += p.inFlight
		}
	}
	return inFlight >= firstBurst+maxLeap*s.proven
}

// next takes from the lane that has had the least.
func (s *Sender) next(now time.Time) (next *Parcel) {
	var heads [lanes]*Parcel
	for _, path := range s.paths {
		if path.queued == 0 || !path.open() {
			continue
		}
		for lane, head := range heads {
			newestFirst := s.lanes[lane].NewestFirst(now)
			if p := path.head(Lane(lane), newestFirst); p != nil && (head == nil || goesBefore(p, head, newestFirst)) {
				heads[lane] = p
			}
		}
	}
	for _, p := range heads {
		switch {
		case p == nil:
		case s.capped(p.Lane) && s.repair.tokens <= 0:
			s.pacing.Set(max(s.repair.wait(s.repairRate), tick))
		case next == nil || s.lanes[p.Lane].served < s.lanes[next.Lane].served:
			next = p
		}
	}
	return next
}

// goesBefore finishes what has begun, since half a frame is of use to nobody.
func goesBefore(p, other *Parcel, newestFirst bool) bool {
	if (p.sent > 0) != (other.sent > 0) {
		return p.sent > 0
	}
	return (p.compare(other) < 0) != (newestFirst && p.sent == 0)
}

// transmit sends the next of a parcel, and returns how many bytes that was.
func (s *Sender) transmit(p *Parcel, b *burst, now time.Time) int {
	path, piece := p.path, s.pieceSize()
	if s.capped(p.Lane) {
		piece = min(piece, max(int(s.repairRate*tick.Seconds()), minPiece))
	}
	bytes := min(p.Size-p.sent, piece)
	if p.sent == 0 && (p.Size <= piece*3/2 || !s.cut(p)) {
		bytes = p.Size
	}
	m, from := mark{last: bytes, burst: b}, p.sent
	path.inFlight, path.unmarked, p.sent = path.inFlight+bytes, path.unmarked+bytes, p.sent+bytes
	if p.sent == p.Size {
		path.remove(p)
		s.count(p.Lane, -p.Size)
		m.ends = p
	}
	if p.encoded != nil {
		s.mark(path, wire.PieceFrame(&pb.Piece{
			Lane: uint32(p.Lane), Size: uint32(p.Size), Offset: uint32(from), Data: p.encoded[from:p.sent], Answers: p.Frame.GetAnswers(),
		}), m)
		return bytes
	}
	if s.transport.Send(p.To, p.Frame); p.Size <= quietSize {
		p.end(now)
	}
	if len(path.marks) == 0 || path.unmarked >= piece || p.UnderWay() {
		s.mark(path, wire.ProbeFrame(), m)
	}
	return bytes
}

// cut readies a parcel to go in pieces, if it can.
func (s *Sender) cut(p *Parcel) bool {
	if !s.transport.TakesPieces(p.To.ID) {
		return false
	}
	encoded, err := proto.Marshal(p.Frame)
	if err != nil || len(encoded) != p.Size {
		// The transport reports what is wrong with it.
		return false
	}
	p.encoded = encoded
	p.path.moveToFront(p)
	return true
}
