// Package rpc turns frames into calls and answers. It alone answers "may I send
// this now, and is the answer late?": it bounds the calls that a node makes and
// the work that it takes on, and fits time-outs to each link's round trips.
package rpc

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// CallTimeout ends the wait for an answer. It leaves room for a cold dial.
	CallTimeout = 10 * time.Second

	maxCalls = 1 << 15 // awaiting an answer
	maxJobs  = 4096    // reads, writes and offers being served
)

var (
	// ErrTimeout ends a call that got no answer.
	ErrTimeout = errors.New("no answer in time")
	// ErrBusy refuses work that there is no room for.
	ErrBusy = wire.Busy("the peer is too busy")
	// ErrNoPing is what a [Pinger] gives for a peer that was reached but not pinged.
	ErrNoPing = errors.New("the peer does not answer pings")
)

// A Transport carries frames. Send makes one attempt, does not block, and keeps the
// order of frames to one peer while their stream lasts. Neither side may change
// the frame afterwards.
type Transport interface {
	Send(to overlay.Peer, frame *pb.Frame)
}

// A Pinger measures the round trip to any host. It calls done once, after it has returned.
type Pinger interface {
	Ping(to overlay.Peer, done func(time.Duration, error))
}

// A Link is a peer whose round trips and silences are kept track of.
type Link interface {
	Contact() overlay.Peer
	// Timeout and UsualWait are as in [Estimator].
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

	lastCall uint32
	pending  map[uint32]*Call
	jobs     int
	// relays name the link through which a peer is reached, if not directly.
	relays map[peer.ID]peer.ID
}

// New returns an endpoint. link returns nil for a stranger.
func New(s *sched.Scheduler, transport Transport, link func(peer.ID) Link) *Endpoint {
	return &Endpoint{sched: s, transport: transport, link: link, lastCall: s.Rand.Uint32(), pending: make(map[uint32]*Call)}
}

// Crowded reports whether calls that wait for long must now be turned away, to
// leave room for the others.
func (e *Endpoint) Crowded() bool { return len(e.pending) >= maxCalls/2 }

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
func (e *Endpoint) Answer(c Caller, frame *pb.Frame) {
	if c.Call != 0 {
		frame.Answers = c.Call
		e.Send(overlay.Peer{ID: c.ID}, frame)
	}
}

// Ack answers with an Ack.
func (e *Endpoint) Ack(c Caller) { e.Answer(c, wire.AckFrame()) }

// Refuse answers with an error.
func (e *Endpoint) Refuse(c Caller, err error) {
	e.Answer(c, &pb.Frame{Body: &pb.Frame_Refusal{Refusal: wire.EncodeRefusal(err)}})
}
