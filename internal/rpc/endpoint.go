// Package rpc turns frames into calls and answers. It alone answers "may I send
// this now, and is the answer late?": it bounds the calls that a node makes and
// the work that it takes on, fits time-outs to each link's round trips, and lets no call
// time out while its bytes are moving. Package flow paces all but its urgent frames.
//
// A peer whose answer waits for moving bytes says so every two seconds, and that word travels back to
// the origin. Time-outs and hedges count from it. It may be a lie, so the origin tries a second way
// after 20 seconds regardless, or later for a large write. Cancelling a request takes its bytes out of
// the queues at every hop, but a write that has reached a holder is still copied.
package rpc

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// CallTimeout ends the wait for an answer. It leaves room for a cold dial.
	CallTimeout = 10 * time.Second

	// maxBacklog is how long answers may have to wait before reads are sent elsewhere.
	maxBacklog = 4 * time.Second

	maxCalls = 1 << 15 // awaiting an answer
	maxJobs  = 4096    // reads, writes and offers being served
)

var (
	// ErrTimeout ends a call that got no answer.
	ErrTimeout = errors.New("no answer in time")
	// ErrBusy refuses work that there is no room for.
	ErrBusy = wire.Busy("the peer is too busy")
	// ErrCancelled ends a call whose answer was no longer wanted.
	ErrCancelled = wire.Unavailable("the call was cancelled")
	// ErrBacklog refuses what would wait too long for the line.
	ErrBacklog = wire.Backlog("a peer's line has too much waiting for it")
	// ErrNoPing is what a [Pinger] gives for a peer that was reached but not pinged.
	ErrNoPing = errors.New("the peer does not answer pings")
)

// A Transport carries frames. Send makes one attempt, does not block, and keeps the
// order of frames to one peer while their stream lasts. Neither side may change
// the frame afterwards. A piece that comes in is passed on, and after the last, its frame.
type Transport = flow.Transport

// A Pinger measures the round trip to any host. It calls done once, after it has returned.
type Pinger interface {
	Ping(to overlay.Peer, done func(time.Duration, error))
}

// A Link is a peer whose round trips and silences are kept track of.
type Link interface {
	Contact() overlay.Peer
	// Path, Timeout and UsualWait are as in [Estimator], where the first is RTT.
	Path() time.Duration
	Timeout() time.Duration
	UsualWait() time.Duration
	// Heard is when any frame last came from the peer.
	Heard() time.Time
	// Measured is told of each round trip, and Silent of each answer that is missed.
	Measured(rtt time.Duration)
	Silent()
}

// An Endpoint is one node's end of all its calls.
type Endpoint struct {
	sched     *sched.Scheduler
	transport Transport
	link      func(peer.ID) Link
	flow      *flow.Sender

	lastCall uint32
	pending  map[uint32]*Call
	jobs     int
	progress progress
	// relays name the link through which a peer is reached, if not directly.
	relays map[peer.ID]peer.ID
}

// New returns an endpoint. link returns nil for a stranger.
func New(s *sched.Scheduler, transport Transport, link func(peer.ID) Link) *Endpoint {
	e := &Endpoint{
		sched: s, transport: transport, link: link, flow: flow.NewSender(s, transport),
		lastCall: s.Rand.Uint32() &^ 1, pending: make(map[uint32]*Call),
	}
	e.progress.alarm = s.NewAlarm(e.sendProgress)
	return e
}

// TakesPieces is as in [flow.Transport]. The first release does not.
func (e *Endpoint) TakesPieces(id peer.ID) bool { return e.transport.TakesPieces(id) }

// CapRepair is [flow.Sender.CapRepair].
func (e *Endpoint) CapRepair(rate int) { e.flow.CapRepair(rate) }

// Stop ends the timers that would go on by themselves.
func (e *Endpoint) Stop() {
	e.flow.Stop()
	e.progress.alarm.Clear()
}

// Crowded reports whether calls that wait for long must now be turned away, to
// leave room for the others.
func (e *Endpoint) Crowded() bool { return len(e.pending) >= maxCalls/2 }

// Backlogged reports whether further large answers had better be refused before any work is done on them.
func (e *Endpoint) Backlogged() bool {
	return e.flow.Backlog(flow.SmallAnswers)+e.flow.Backlog(flow.LargeAnswers) > maxBacklog
}

// Load returns the number of jobs under way, and the bytes that wait for the line.
func (e *Endpoint) Load() (jobs, bytes int) { return e.jobs, e.flow.Queued() }

// BeginJob admits one more piece of work for another peer. The caller calls
// EndJob when it is over.
func (e *Endpoint) BeginJob() error {
	if e.jobs >= maxJobs {
		return ErrBusy
	}
	e.jobs++
	return nil
}

// EndJob follows a BeginJob that returned nil.
func (e *Endpoint) EndJob() { e.jobs-- }

// A Caller is the other end of a frame that has come in.
type Caller struct {
	ID peer.ID
	// Call is zero if it wants no answer.
	Call uint32
}

// Answer does nothing for a caller that wants no answer.
func (e *Endpoint) Answer(c Caller, frame *pb.Frame) { e.answer(c, frame, false) }

// AnswerRepair is Answer for the records of a repair or a hand-off.
func (e *Endpoint) AnswerRepair(c Caller, frame *pb.Frame) { e.answer(c, frame, true) }

func (e *Endpoint) answer(c Caller, frame *pb.Frame, repair bool) {
	if c.Call == 0 {
		return
	}
	delete(e.progress.slow, c)
	frame.Answers = c.Call
	parcel, err := e.send(overlay.Peer{ID: c.ID}, nil, frame, priority{repair: repair})
	if err != nil {
		e.Refuse(c, err)
	} else if parcel.UnderWay() {
		e.followAnswer(c, parcel)
	}
}

// Ack answers with an Ack.
func (e *Endpoint) Ack(c Caller) { e.Answer(c, wire.AckFrame()) }

// Refuse answers with an error.
func (e *Endpoint) Refuse(c Caller, err error) {
	e.Answer(c, &pb.Frame{Body: &pb.Frame_Refusal{Refusal: wire.EncodeRefusal(err)}})
}
