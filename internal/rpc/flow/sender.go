package flow

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxQueued bounds the bytes that wait for one peer, and maxAllQueued those for all
	// beyond fairQueue each.
	maxQueued, maxAllQueued, fairQueue = 32 << 20, 128 << 20, 32 << 10
	// A path that has stalled is probed at each review, and dropped after dropTime. One that
	// is idle is forgotten after as long.
	reviewInterval, dropTime = time.Second, 10 * time.Second
)

// ErrFull refuses a parcel that there is no room for.
var ErrFull = errors.New("too much is waiting for the line")

// A Transport sends frames at once, and in order.
type Transport interface {
	Send(to overlay.Peer, frame *pb.Frame)
	// TakesPieces reports whether a peer has said so. Other peers get frames whole.
	TakesPieces(peer.ID) bool
}

// A Sender schedules one node's parcels.
type Sender struct {
	sched     *sched.Scheduler
	transport Transport

	// paths are in the order of their making, so that a run repeats.
	paths    []*path
	byPeer   map[peer.ID]*path
	queued   int
	parcels  uint64
	lastMark uint32
	lanes    [lanes]lane
	// turn is the count of the lane that was served last.
	turn uint64

	governor
	bucket bucket
	// repairRate is zero for no cap.
	repairRate float64
	repair     bucket

	pacing, reviews sched.Alarm
}

type lane struct {
	Order
	// served counts its bytes, and what it passed up while it had none.
	served uint64
	queued int
}

// NewSender returns a sender that knows nothing of its line yet.
func NewSender(s *sched.Scheduler, transport Transport) *Sender {
	f := &Sender{sched: s, transport: transport, governor: governor{rate: firstRate}, lastMark: 1}
	f.pacing, f.reviews = s.NewAlarm(f.pump), s.NewAlarm(f.review)
	return f
}

// CapRepair bounds that lane, in bytes a second. Zero means no bound.
func (s *Sender) CapRepair(rate int) { s.repairRate = float64(rate) }

// Queued returns the bytes that wait for the line.
func (s *Sender) Queued() int { return s.queued }

// Stop ends the sender's timers, and its parcels, lest anyone go on following them.
func (s *Sender) Stop() {
	for _, path := range slices.Clone(s.paths) {
		s.Drop(path.to.ID)
	}
	s.pacing.Clear()
	s.reviews.Clear()
}

// Send makes one attempt. Parcels may pass each other.
func (s *Sender) Send(p *Parcel) error {
	now := s.sched.Now()
	if s.sendAtOnce(p, now) {
		return nil
	}
	path := s.pathOf(p, now)
	if path.queued > maxQueued || path.queued > fairQueue && s.queued > maxAllQueued {
		return ErrFull
	}
	s.parcels++
	p.path, p.number, p.queued = path, s.parcels, now
	path.add(p)
	s.count(p.Lane, p.Size)
	s.pump()
	return nil
}

func (s *Sender) pathOf(p *Parcel, now time.Time) *path {
	if len(s.paths) == 0 {
		s.byPeer = make(map[peer.ID]*path)
		s.resume(now)
		s.reviews.Set(reviewInterval)
	}
	path := s.byPeer[p.To.ID]
	if path == nil {
		path = newPath(p, now)
		s.paths, s.byPeer[p.To.ID] = append(s.paths, path), path
		if path.untried = p.RTT == 0 && !s.transport.TakesPieces(p.To.ID); path.untried {
			s.mark(path, wire.ProbeFrame(), mark{})
		}
	}
	if len(p.To.Addrs) > 0 {
		path.to = p.To
	}
	return path
}

// Withdraw takes back what has not left of a parcel, and reports whether there was any.
func (s *Sender) Withdraw(p *Parcel) bool {
	if !p.UnderWay() {
		return false
	}
	waiting := p.path.remove(p)
	if waiting {
		if s.count(p.Lane, -p.Size); p.sent > 0 {
			s.transport.Send(p.To, wire.PieceFrame(&pb.Piece{Lane: uint32(p.Lane)}))
		}
	}
	p.end(s.sched.Now())
	return waiting
}

// GiveUp is Withdraw for a parcel that its receiver would wait for no longer.
func (s *Sender) GiveUp(p *Parcel) bool {
	if now := s.sched.Now(); p.UnderWay() {
		s.lanes[p.Lane].GaveUp(now, now.Sub(p.queued))
	}
	return s.Withdraw(p)
}

// Blocked reports whether a large frame that went whole is still keeping others from a peer.
func (s *Sender) Blocked(id peer.ID) bool {
	path := s.byPeer[id]
	return path != nil && len(path.marks) > 0 && path.marks[0].bytes > maxPiece && !path.stalled(s.sched.Now())
}

// Sending reports whether any parcel is moving towards a peer, or waiting its turn to.
func (s *Sender) Sending(id peer.ID) bool {
	path := s.byPeer[id]
	return path != nil && (path.queued > 0 || len(path.marks) > 0) && !path.stalled(s.sched.Now())
}

// Backlog is how long a lane's parcels would keep the line busy, or zero if that has never been full.
func (s *Sender) Backlog(lane Lane) time.Duration {
	if s.capacity == 0 {
		return 0
	}
	return time.Duration(float64(s.lanes[lane].queued) / s.capacity * float64(time.Second))
}

// count keeps the totals of what is waiting.
func (s *Sender) count(lane Lane, bytes int) {
	s.queued += bytes
	s.lanes[lane].queued += bytes
}

// Drop ends the parcels for a peer that is out of reach.
func (s *Sender) Drop(id peer.ID) {
	if path := s.byPeer[id]; path != nil {
		for _, p := range slices.Concat(path.waiting[:]...) {
			s.count(p.Lane, -p.Size)
		}
		path.drop()
		delete(s.byPeer, id)
		i := slices.Index(s.paths, path)
		s.paths = slices.Delete(s.paths, i, i+1)
	}
}

// leaveToTransport is for a stranger that answers no mark, and so cannot be paced. If it does
// not read either, its stream soon times out.
func (s *Sender) leaveToTransport(path *path) {
	for _, p := range slices.Concat(path.waiting[:]...) {
		if p.sent == 0 {
			s.transport.Send(p.To, p.Frame)
		}
	}
	s.Drop(path.to.ID)
}

func (s *Sender) review() {
	now := s.sched.Now()
	for _, path := range slices.Clone(s.paths) {
		switch overdue := path.overdue(now); {
		case overdue > dropTime || len(path.marks) == 0 && path.queued == 0 && now.Sub(path.since) > dropTime:
			s.Drop(path.to.ID)
		case overdue > 0 && path.untried:
			s.leaveToTransport(path)
		case overdue > 0:
			// The marks may have been lost with their stream.
			s.mark(path, wire.ProbeFrame(), mark{})
		}
	}
	if len(s.paths) > 0 {
		s.reviews.Set(reviewInterval)
	}
}
