package streams

import (
	"cmp"
	"maps"
	"time"

	"golang.org/x/time/rate"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A frame weighs one unit, and one more for each KiB.
const (
	unit      = 1 << 10
	maxWeight = 1 + protocol.MaxFrameSize/unit
	// peerLoad bounds the weight of one peer's calls that await their answers,
	// and totalLoad that of all peers' beyond fairLoad each.
	peerLoad, totalLoad, fairLoad = 4 << 10, 64 << 10, 64
	// answerTimeout outlasts every call that does not wait for a narrow line.
	answerTimeout = 2 * time.Minute
)

func weightOf(size int) int { return 1 + size/unit }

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
}

// admit takes on a peer's call, unless it is asking too much, or has left too
// great a backlog of bytes unread.
func (l *load) admit(a *allowance, frame *pb.Frame, weight, backlog int) bool {
	// A piece is answered at once, and counts as part of its frame.
	if frame.GetPiece() != nil {
		return true
	}
	now := time.Now()
	if !a.calls.AllowN(now, weight) {
		return false
	}
	// These are answered at once, and keep a busy peer from passing for dead.
	if frame.GetHello() != nil || frame.GetProbe() != nil {
		return true
	}
	_, repeated := a.open[frame.GetCall()]
	if repeated || backlog > maxQueued/2 || a.weight+weight > peerLoad || a.weight > fairLoad && l.weight > totalLoad {
		l.writeOff(a, now)
		return false
	}
	if a.open == nil {
		a.open = make(map[uint32]openCall)
	}
	a.open[frame.GetCall()] = openCall{weight, now, wire.AckedFirst(frame)}
	a.weight += weight
	l.weight += weight
	return true
}

// answered is told of each frame that goes to a peer.
func (l *load) answered(a *allowance, frame *pb.Frame) {
	call := cmp.Or(frame.GetAnswers(), frame.GetPiece().GetAnswers())
	if c, ok := a.open[call]; ok && (!c.acknowledged || frame.GetAck() == nil) {
		delete(a.open, call)
		a.weight -= c.weight
		l.weight -= c.weight
	}
}

// writeOff forgets calls whose answers went another way. It looks once a second at most.
func (l *load) writeOff(a *allowance, now time.Time) {
	if now.Sub(a.writtenOff) < time.Second {
		return
	}
	a.writtenOff = now
	maps.DeleteFunc(a.open, func(_ uint32, c openCall) bool {
		if now.Sub(c.since) < answerTimeout {
			return false
		}
		a.weight -= c.weight
		l.weight -= c.weight
		return true
	})
}

// owes reports whether the peer is still waiting for answers.
func (l *load) owes(a *allowance) bool {
	l.writeOff(a, time.Now())
	return len(a.open) > 0
}

func busyFrame(call uint32) *pb.Frame {
	refusal := &pb.Refusal{Reason: pb.Refusal_BUSY, Detail: "too many requests from one peer: slow down, or raise WithRateLimits on every peer"}
	return &pb.Frame{Answers: call, Body: &pb.Frame_Refusal{Refusal: refusal}}
}
