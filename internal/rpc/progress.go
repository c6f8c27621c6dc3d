package rpc

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A frame that is under way is reported after firstReport.
	firstReport = 100 * time.Millisecond
	// ReportInterval paces the reports that follow.
	ReportInterval = 2 * time.Second
	// ReportValidity is how long to wait for the next report, which may have crossed several peers.
	ReportValidity = 5 * time.Second
	// reportDelay gathers the reports to one peer.
	reportDelay = 20 * time.Millisecond
	// MaxHearsay bounds how long a peer's word alone keeps a call waiting.
	MaxHearsay = 5 * time.Minute
	// maxReported bounds the calls in one frame.
	maxReported = 4096
)

// progress is what a node has to tell its peers of slow calls.
type progress struct {
	// slow are the peers' calls that have been reported, and not yet answered.
	slow  map[Caller]slowCall
	due   []report
	alarm sched.Alarm
}

type slowCall struct {
	reported time.Time
	cancel   func()
}

type report struct {
	to peer.ID
	*pb.Progress
}

// Report tells a caller that its answer waits for bytes that are moving. Should the caller
// not want it any more, cancel is called, which may be nil. An answer must follow either way.
func (e *Endpoint) Report(c Caller, cancel func()) {
	p, now := &e.progress, e.sched.Now()
	if c.Call == 0 || now.Sub(p.slow[c].reported) < ReportInterval/2 {
		return
	}
	if p.slow == nil {
		p.slow = make(map[Caller]slowCall)
	}
	p.slow[c] = slowCall{now, cancel}
	r := e.reportTo(c.ID)
	r.Moving = append(r.Moving, c.Call)
}

func (e *Endpoint) reportTo(id peer.ID) *pb.Progress {
	p := &e.progress
	p.alarm.Set(reportDelay)
	if i := slices.IndexFunc(p.due, func(r report) bool { return r.to == id && len(r.Moving)+len(r.Cancelled) < maxReported }); i >= 0 {
		return p.due[i].Progress
	}
	p.due = append(p.due, report{id, new(pb.Progress)})
	return p.due[len(p.due)-1].Progress
}

func (e *Endpoint) sendProgress() {
	for _, r := range e.progress.due {
		e.Send(overlay.Peer{ID: r.to}, &pb.Frame{Body: &pb.Frame_Progress{Progress: r.Progress}})
	}
	e.progress.due = nil
}

// follow calls moving for as long as a parcel is, and then ended.
func (e *Endpoint) follow(parcel *flow.Parcel, moving, ended func()) {
	var look func()
	look = func() {
		if !parcel.UnderWay() {
			ended()
			return
		}
		now := e.sched.Now()
		if parcel.Moved(now).Equal(now) {
			moving()
		}
		// Keeping in step lets many reports share a frame.
		e.sched.After(now.Add(ReportInterval*3/2).Truncate(ReportInterval).Sub(now), look)
	}
	e.sched.After(firstReport, look)
}

func (e *Endpoint) followAnswer(c Caller, parcel *flow.Parcel) {
	cancel := func() {
		if e.flow.GiveUp(parcel) {
			e.Refuse(c, ErrCancelled)
		}
	}
	if e.progress.slow == nil {
		e.progress.slow = make(map[Caller]slowCall)
	}
	e.progress.slow[c] = slowCall{cancel: cancel}
	e.follow(parcel, func() { e.Report(c, cancel) }, func() { delete(e.progress.slow, c) })
}

// HandleProgress takes a peer's word on slow calls.
func (e *Endpoint) HandleProgress(from peer.ID, p *pb.Progress) {
	if len(p.GetMoving())+len(p.GetCancelled()) > maxReported {
		return
	}
	for _, id := range p.GetMoving() {
		if c := e.pending[id]; c != nil && c.to == from {
			c.reported = true
			e.heardOf(c)
		} else {
			e.tellCancelled(from, id)
		}
	}
	for _, id := range p.GetCancelled() {
		if cancel := e.progress.slow[Caller{from, id}].cancel; cancel != nil {
			cancel()
		}
	}
}

func (e *Endpoint) tellCancelled(to peer.ID, call uint32) {
	r := e.reportTo(to)
	r.Cancelled = append(r.Cancelled, call)
}

// HandlePiece acknowledges one. The transport puts them together.
func (e *Endpoint) HandlePiece(from Caller, piece *pb.Piece) {
	arrived := flow.Micros(e.sched.Now())
	e.Answer(from, &pb.Frame{Body: &pb.Frame_Ack{Ack: &pb.Ack{Arrived: &arrived}}})
	if c := e.pending[piece.GetAnswers()]; c != nil && c.to == from.ID {
		c.reported = true
		e.heardOf(c)
	}
}

// Arriving is told that a large frame is coming in whole. Every answer of that peer's is
// that frame, or waits behind it.
func (e *Endpoint) Arriving(from peer.ID) {
	for _, c := range e.calls(func(c *Call) bool { return c.to == from }) {
		e.heardOf(c)
	}
}

// Blocked is [flow.Sender.Blocked]. Such a peer cannot be expected to answer.
func (e *Endpoint) Blocked(id peer.ID) bool { return e.flow.Blocked(id) }

// Sending is [flow.Sender.Sending].
func (e *Endpoint) Sending(id peer.ID) bool { return e.flow.Sending(id) }

// heardOf takes a peer's sign that it is at work on a call.
func (e *Endpoint) heardOf(c *Call) {
	switch now := e.sched.Now(); {
	case c.unwanted:
		e.Withdraw(c)
	case now.Sub(c.sent) < MaxHearsay:
		c.moved = now
		e.noteMoving(c)
	}
}

func (e *Endpoint) noteMoving(c *Call) {
	if c.Moving != nil && e.pending[c.id] == c {
		c.Moving()
	}
}

// Withdraw says that a call's answer is not wanted. If that saves bytes, here or at the
// peer, the call ends with [ErrCancelled]. If not it runs its course, and measures the link.
func (e *Endpoint) Withdraw(c *Call) {
	if c.unwanted = true; e.pending[c.id] != c {
		return
	}
	if e.flow.Withdraw(c.parcel) {
		e.end(c, nil, ErrCancelled)
	} else if c.reported {
		e.tellCancelled(c.to, c.id)
		e.end(c, nil, ErrCancelled)
	}
}
