package driver

import (
	"errors"
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// DefaultPeerRate is several times what one core can verify and serve.
const DefaultPeerRate = 10_000

// A frame weighs one unit, and one more for each KiB.
const (
	unit      = 1 << 10
	maxWeight = 1 + protocol.MaxFrameSize/unit
	// peerLoad bounds the weight of one peer's calls that await their answers,
	// and totalLoad that of all peers' beyond fairLoad each.
	peerLoad, totalLoad, fairLoad = 4 << 10, 64 << 10, 64
	// answerLimit outlasts every call.
	answerLimit = 2 * time.Minute
)

var errNotAdmitted = errors.New("WithAdmission does not admit it")

func weightOf(size int) int { return 1 + size/unit }

func (d *Driver) admits(id peer.ID) bool { return d.Admit == nil || d.Admit(id) }

// An allowance is what one peer may ask of this node.
type allowance struct {
	// Calls beyond the rate are refused. At twice the rate, reading slows down too.
	calls, reads *rate.Limiter
	open         map[uint32]openCall
	weight       int
	writtenOff   time.Time
}

type openCall struct {
	weight int
	since  time.Time
	// acknowledged is set if an Ack will come before the answer.
	acknowledged bool
}

func newAllowance(perSecond int) allowance {
	burst := max(perSecond, maxWeight)
	return allowance{calls: rate.NewLimiter(rate.Limit(perSecond), burst), reads: rate.NewLimiter(rate.Limit(2*perSecond), 2*burst)}
}

// load is what the node has taken on for all its peers.
type load struct {
	weight int
	// queued counts the bytes that wait to be written.
	queued int
}

// admit takes on a peer's call, unless it is asking too much.
func (l *load) admit(s *session, frame *pb.Frame, weight int) bool {
	now := time.Now()
	if !s.calls.AllowN(now, weight) {
		return false
	}
	// These are answered at once, and keep a busy peer from passing for dead.
	if frame.GetHello() != nil || frame.GetProbe() != nil {
		return true
	}
	_, repeated := s.open[frame.GetCall()]
	if repeated || len(s.queued) > maxQueued/2 || s.weight+weight > peerLoad || s.weight > fairLoad && l.weight > totalLoad {
		l.writeOff(s, now)
		return false
	}
	if s.open == nil {
		s.open = make(map[uint32]openCall)
	}
	s.open[frame.GetCall()] = openCall{weight, now, core.AckedFirst(frame)}
	s.weight += weight
	l.weight += weight
	return true
}

// answered is told of each frame that goes to a peer.
func (l *load) answered(s *session, frame *pb.Frame) {
	if c, ok := s.open[frame.GetAnswers()]; ok && (!c.acknowledged || frame.GetAck() == nil) {
		delete(s.open, frame.GetAnswers())
		s.weight -= c.weight
		l.weight -= c.weight
	}
}

// writeOff forgets calls whose answers went another way. It looks once a second at most.
func (l *load) writeOff(s *session, now time.Time) {
	if now.Sub(s.writtenOff) < time.Second {
		return
	}
	s.writtenOff = now
	maps.DeleteFunc(s.open, func(_ uint32, c openCall) bool {
		if now.Sub(c.since) < answerLimit {
			return false
		}
		s.weight -= c.weight
		l.weight -= c.weight
		return true
	})
}

// owes reports whether the peer is still waiting for answers.
func (l *load) owes(s *session) bool {
	l.writeOff(s, time.Now())
	return len(s.open) > 0
}

func busyFrame(call uint32) *pb.Frame {
	refusal := &pb.Refusal{Reason: pb.Refusal_BUSY, Detail: "too many requests from one peer: slow down, or raise WithRateLimits on every peer"}
	return &pb.Frame{Answers: call, Body: &pb.Frame_Refusal{Refusal: refusal}}
}
