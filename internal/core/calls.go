package core

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxReprieves bounds how often a link that is talking, but has not answered,
// gets another time-out's worth of waiting.
const maxReprieves = 4

// Bodies without fields serve any number of frames.
var (
	ackBody   = &pb.Frame_Ack{Ack: new(pb.Ack)}
	probeBody = &pb.Frame_Probe{Probe: new(pb.Probe)}
)

type callTable struct {
	last    uint32
	pending map[uint32]*call
}

// A call waits for a peer's answer.
type call struct {
	// done gets the answer, or the peer's refusal, or the reason for giving up.
	done func(*pb.Frame, error)
	// silent marks a call that the peer answers or acknowledges at once. It
	// runs if neither happens within the link's time-out; the call goes on.
	silent func()
	// overdue, if set, runs before that: as soon as the answer is later than usual.
	overdue func()
	// timeout replaces callTimeout, and ackedTimeout does once the peer has acknowledged.
	timeout, ackedTimeout time.Duration
	// via, if set, passes the frame on.
	via *link

	id uint32
	to peer.ID
	// link is set if the call measures one.
	link     *link
	sent     time.Time
	timer    Timer
	twoStage bool
	acked    bool
}

// A caller is the other end of a call that this node answers.
type caller struct {
	id   peer.ID
	call uint32
}

// AckedFirst reports whether an Ack to a call is only the promise of its answer.
func AckedFirst(frame *pb.Frame) bool { return frame.GetRoute() != nil || frame.GetOverlay() != nil }

// call sends a frame and waits for its answer.
func (n *Node) call(to overlay.Peer, frame *pb.Frame, c *call) {
	if len(n.calls.pending) >= maxCalls {
		n.env.After(0, func() { c.done(nil, unavailable("too many calls are under way")) })
		return
	}
	for c.id == 0 || n.calls.pending[c.id] != nil {
		n.calls.last++
		c.id = n.calls.last
	}
	if c.timeout == 0 {
		c.timeout = callTimeout
	}
	c.to, c.sent, c.twoStage = to.ID, n.env.Now(), AckedFirst(frame)
	n.calls.pending[c.id] = c
	if c.silent != nil {
		c.link = n.links.byID[to.ID]
	}
	switch {
	case c.link == nil:
		n.watchForTimeout(c)
	case c.overdue != nil && c.link.RTT > 0:
		n.watchForLateness(c, c.link)
	default:
		n.watchForSilence(c, c.link, maxReprieves)
	}
	frame.Call = c.id
	if c.via != nil {
		n.sendVia(c.via, to.ID, frame)
	} else {
		n.send(to, frame)
	}
}

// ask is call for tasks.
func (n *Node) ask(t *task.Task, to overlay.Peer, frame *pb.Frame) (*pb.Frame, error) {
	return task.Await(t, func(done func(*pb.Frame, error)) { n.call(to, frame, &call{done: done}) })
}

func (n *Node) watchForLateness(c *call, l *link) {
	c.timer = n.env.After(l.usualWait(), func() {
		n.watchForSilence(c, l, maxReprieves)
		if !l.heard.After(c.sent) {
			c.overdue()
		}
	})
}

func (n *Node) watchForSilence(c *call, l *link, reprieves int) {
	since := n.env.Now()
	c.timer = n.env.After(l.timeout(), func() {
		// A peer that is still sending is busy, not gone. Routing round it
		// would only add to the load.
		if l.heard.After(since) && reprieves > 0 {
			n.watchForSilence(c, l, reprieves-1)
			return
		}
		n.watchForTimeout(c)
		n.suspect(l)
		c.silent()
	})
}

func (n *Node) watchForTimeout(c *call) {
	c.timer = n.env.After(c.timeout-n.env.Now().Sub(c.sent), func() {
		if l := n.links.byID[c.to]; l != nil && !c.acked && l.heard.Before(c.sent.Add(c.timeout/2)) {
			n.suspect(l)
		}
		n.endCall(c, nil, errTimeout)
	})
}

func (n *Node) handleAnswer(from peer.ID, frame *pb.Frame) {
	c := n.calls.pending[frame.GetAnswers()]
	if c == nil || c.to != from {
		return
	}
	if c.link != nil && !c.acked {
		c.link.measured(n.env.Now().Sub(c.sent))
	}
	switch {
	case frame.GetRefusal() != nil:
		n.endCall(c, nil, decodeRefusal(frame.GetRefusal()))
	case frame.GetAck() == nil || !c.twoStage:
		n.endCall(c, frame, nil)
	case !c.acked:
		c.acked, c.timeout = true, max(c.timeout, c.ackedTimeout)
		c.timer.Stop()
		n.watchForTimeout(c)
	}
}

func (n *Node) endCall(c *call, answer *pb.Frame, err error) {
	if n.calls.pending[c.id] != c {
		return
	}
	delete(n.calls.pending, c.id)
	c.timer.Stop()
	c.done(answer, err)
}

// failCalls ends the direct calls to a peer, in the order in which they were made.
func (n *Node) failCalls(to peer.ID, err error) {
	var doomed []*call
	for _, c := range n.calls.pending {
		if c.to == to && c.via == nil {
			doomed = append(doomed, c)
		}
	}
	slices.SortFunc(doomed, func(a, b *call) int { return int(int32(a.id - b.id)) })
	for _, c := range doomed {
		n.endCall(c, nil, err)
	}
}

func (n *Node) answer(c caller, frame *pb.Frame) {
	if c.call != 0 {
		frame.Answers = c.call
		n.send(overlay.Peer{ID: c.id}, frame)
	}
}

func (n *Node) ack(c caller) {
	n.answer(c, &pb.Frame{Body: ackBody})
}

func (n *Node) refuse(c caller, err error) {
	n.answer(c, &pb.Frame{Body: &pb.Frame_Refusal{Refusal: encodeRefusal(err)}})
}
