package rpc

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxExtensions bounds how often a link that is talking, but has not answered,
// gets another time-out's worth of waiting.
const maxExtensions = 4

// A Call waits for a peer's answer. Only Done is required.
type Call struct {
	// Done gets the answer, or the peer's refusal, or the reason for giving up.
	Done func(*pb.Frame, error)
	// Silent marks a call that the peer answers or acknowledges at once. It
	// runs if neither happens within the link's time-out; the call goes on.
	Silent func()
	// Overdue runs before that: as soon as the answer is later than usual.
	Overdue func()
	// Moving runs, at least every [ReportInterval], while the call or its answer waits for
	// bytes that are moving, here or further on.
	Moving func()
	// Timeout replaces [CallTimeout], and AckedTimeout does once the peer has acknowledged.
	// They count from when bytes last moved.
	Timeout, AckedTimeout time.Duration
	// Via passes the frame on.
	Via Link
	// LongPoll marks a call that waits for news.
	LongPoll bool
	// Slack is as in [flow.Parcel].
	Slack time.Duration

	id uint32
	to peer.ID
	// link is set if the call measures one.
	link Link
	// parcel is nil if the frame is urgent.
	parcel *flow.Parcel
	// moved is when the peer last showed progress, and at first when the call was sent.
	sent, moved time.Time
	timer       sched.Timer
	twoStage    bool
	acked       bool
	// direct is set if the peer had no relay when the call was sent.
	direct bool
	// reported is set once the peer has a slow answer that could be cancelled.
	reported, unwanted bool
}

// Unsent reports whether all of the call is still waiting for the line.
func (c *Call) Unsent() bool { return c.parcel.Unsent() }

func (c *Call) lastMoved(now time.Time) time.Time {
	if moved := c.parcel.Moved(now); moved.After(c.moved) {
		return moved
	}
	return c.moved
}

// Acked reports whether the peer has promised an answer.
func (c *Call) Acked() bool { return c.acked }

// Call sends a frame and waits for its answer. No callback runs before it returns.
func (e *Endpoint) Call(to overlay.Peer, frame *pb.Frame, c *Call) {
	if len(e.pending) >= maxCalls {
		e.sched.After(0, func() { c.Done(nil, wire.Unavailable("too many calls are under way")) })
		return
	}
	for c.id == 0 || e.pending[c.id] != nil {
		e.lastCall += 2
		c.id = e.lastCall
	}
	if c.Timeout == 0 {
		c.Timeout = CallTimeout
	}
	c.to, c.sent, c.twoStage = to.ID, e.sched.Now(), wire.AckedFirst(frame)
	c.moved, c.direct, e.pending[c.id] = c.sent, e.relays[to.ID] == "", c
	if c.Silent != nil {
		c.link = e.link(to.ID)
	}
	switch {
	case c.link == nil:
		e.watchForTimeout(c)
	case c.Overdue != nil && c.link.UsualWait() > 0:
		e.watchForLateness(c)
	default:
		e.watchForSilence(c, maxExtensions)
	}
	frame.Call = c.id
	var err error
	if c.parcel, err = e.send(to, c.Via, frame, priority{slack: c.Slack}); err != nil {
		e.sched.After(0, func() { e.end(c, nil, err) })
	} else if c.parcel.UnderWay() {
		e.follow(c.parcel, func() { e.noteMoving(c) }, func() {})
	}
}

// Ask is Call for tasks.
func (e *Endpoint) Ask(t *sched.Task, to overlay.Peer, frame *pb.Frame) (*pb.Frame, error) {
	return sched.Await(t, func(done func(*pb.Frame, error)) { e.Call(to, frame, &Call{Done: done}) })
}

func (e *Endpoint) watchForLateness(c *Call) {
	c.timer = e.sched.After(c.link.UsualWait(), func() {
		e.watchForSilence(c, maxExtensions)
		if !c.link.Heard().After(c.sent) {
			c.Overdue()
		}
	})
}

func (e *Endpoint) watchForSilence(c *Call, extensions int) {
	since := e.sched.Now()
	wait := c.link.Timeout()
	if c.lastMoved(since).After(c.sent) {
		// Where bulk moves there are queues, and a needless second try is dear.
		wait += unmeasuredTimeout
	}
	c.timer = e.sched.After(wait, func() {
		if c.lastMoved(e.sched.Now()).After(since) {
			e.watchForSilence(c, extensions)
			return
		}
		// A peer that is still sending is busy, not gone. Routing round it
		// would only add to the load.
		if c.link.Heard().After(since) && extensions > 0 {
			e.watchForSilence(c, extensions-1)
			return
		}
		e.watchForTimeout(c)
		e.noteSilence(c, c.link)
		c.Silent()
	})
}

func (e *Endpoint) watchForTimeout(c *Call) {
	since := c.lastMoved(e.sched.Now())
	c.timer = e.sched.After(c.Timeout-e.sched.Now().Sub(since), func() {
		if now := e.sched.Now(); e.flow.Blocked(c.to) && now.Sub(c.sent) < MaxHearsay {
			c.moved = now
		}
		if c.lastMoved(e.sched.Now()).After(since) {
			e.watchForTimeout(c)
			return
		}
		if l := e.link(c.to); l != nil && !c.acked && l.Heard().Before(since.Add(c.Timeout/2)) {
			e.noteSilence(c, l)
		}
		e.end(c, nil, ErrTimeout)
	})
}

// noteSilence blames no relay for a call that was lost on the direct way before it.
func (e *Endpoint) noteSilence(c *Call, l Link) {
	if !c.direct || e.relays[c.to] == "" {
		l.Silent()
	}
}

// Extend gives a call that has no Silent so long from now, if it is still waiting.
func (e *Endpoint) Extend(c *Call, d time.Duration) {
	if e.pending[c.id] == c {
		c.timer.Stop()
		c.sent, c.moved, c.Timeout = e.sched.Now(), e.sched.Now(), d
		e.watchForTimeout(c)
	}
}

// HandleAnswer takes a frame that answers a call.
func (e *Endpoint) HandleAnswer(from peer.ID, frame *pb.Frame) {
	if flow.IsMark(frame.GetAnswers()) {
		e.flow.HandleAnswer(from, frame)
		return
	}
	c := e.pending[frame.GetAnswers()]
	if c == nil || c.to != from {
		return
	}
	// The time that bulk takes says nothing of the link's round trip.
	if c.link != nil && !c.acked && !c.lastMoved(e.sched.Now()).After(c.sent) {
		c.link.Measured(e.sched.Now().Sub(c.sent))
	}
	switch {
	case frame.GetRefusal() != nil:
		e.end(c, nil, wire.DecodeRefusal(frame.GetRefusal()))
	case frame.GetAck() == nil || !c.twoStage:
		e.end(c, frame, nil)
	case !c.acked:
		c.acked, c.Timeout = true, max(c.Timeout, c.AckedTimeout)
		c.timer.Stop()
		e.watchForTimeout(c)
	}
}

func (e *Endpoint) end(c *Call, answer *pb.Frame, err error) {
	if e.pending[c.id] != c {
		return
	}
	delete(e.pending, c.id)
	c.timer.Stop()
	e.flow.Withdraw(c.parcel)
	c.Done(answer, err)
}

// Cancel ends the direct calls to a peer, and drops what is waiting to go to it.
func (e *Endpoint) Cancel(to peer.ID, err error) {
	e.flow.Drop(to)
	e.cancel(func(c *Call) bool { return c.to == to && c.Via == nil }, err)
}

// CancelLongPolls ends those calls, to whichever peer.
func (e *Endpoint) CancelLongPolls(err error) {
	e.cancel(func(c *Call) bool { return c.LongPoll }, err)
}

func (e *Endpoint) cancel(which func(*Call) bool, err error) {
	for _, c := range e.calls(which) {
		e.end(c, nil, err)
	}
}

// calls returns some that are pending, in the order in which they were made.
func (e *Endpoint) calls(which func(*Call) bool) (found []*Call) {
	for _, c := range e.pending {
		if which(c) {
			found = append(found, c)
		}
	}
	slices.SortFunc(found, func(a, b *Call) int { return int(int32(a.id - b.id)) })
	return found
}
