package overlayhost

import (
	"errors"
	"time"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// coldWidth is how many of an overlay's subtasks run at a time. It keeps a
	// joining node's dials well inside the resource manager's limits.
	coldWidth = 4
	// warmWidth is the same for subtasks that do not dial.
	warmWidth = 64
)

var errSelf = errors.New("the peer is this node itself")

// seamTask is the [overlay.Task].
type seamTask struct {
	h *Host
	t *sched.Task
	// client is the node's role when the task began.
	client bool
	// guide makes the lookups of a node that is still choosing its place.
	guide *overlay.Peer
}

func (h *Host) task(t *sched.Task) seamTask { return seamTask{h: h, t: t, client: h.ring.Client()} }

func (s seamTask) isSelf(p overlay.Peer) bool { return p.ID == s.h.ring.Self().ID }

func (s seamTask) Link(p overlay.Peer) error { return s.claim(p, membership.Outbound) }
func (s seamTask) Pin(p overlay.Peer) error  { return s.claim(p, membership.Pinned) }

func (s seamTask) claim(p overlay.Peer, claim membership.Claim) error {
	switch {
	case s.isSelf(p):
		return errSelf
	case s.client != s.h.ring.Client():
		return errors.New("the node has changed its role")
	}
	return s.h.ring.Claim(s.t, p, claim)
}

func (s seamTask) Move(place overlay.Position) error { return s.h.cfg.Member.Move(s.t, place) }

// Trade implements [overlay.Trader].
func (s seamTask) Trade(counterpart overlay.Peer, place overlay.Position) error {
	return s.h.cfg.Member.Trade(s.t, counterpart, place)
}

func (s seamTask) Sleep(d time.Duration) { s.t.Sleep(d) }

func (s seamTask) Locate(p overlay.Position) (overlay.Location, error) { return s.locate(p, false) }
func (s seamTask) Owner(p overlay.Position) (overlay.Location, error)  { return s.locate(p, true) }

func (s seamTask) locate(p overlay.Position, ownerOnly bool) (overlay.Location, error) {
	request := wire.LocateRequest(true)
	request.GetLocate().OwnerOnly = ownerOnly
	result, err := s.request(p, request)
	if err != nil {
		return overlay.Location{}, err
	}
	return s.h.ring.DecodeLocation(result)
}

func (s seamTask) request(target overlay.Position, body *pb.Request) (*pb.Result, error) {
	if s.guide == nil {
		return s.h.cfg.Request(s.t, target, body)
	}
	answer, err := s.h.ring.Calls().Ask(s.t, *s.guide, wire.RouteFrame(&pb.Route{Target: []byte(target), Request: body, Upkeep: true}))
	return answer.GetReply().GetResult(), err
}

func (s seamTask) Ask(to overlay.Peer, question overlay.Message) (overlay.Message, error) {
	if s.isSelf(to) {
		return overlay.Message{}, errSelf
	}
	frame, err := wire.EncodeMessage(question)
	if err == nil {
		frame, err = sched.Await(s.t, func(done func(*pb.Frame, error)) {
			s.h.ring.Calls().Call(to, frame, &rpc.Call{Done: done, AckedTimeout: forward.RequestTimeout})
		})
	}
	return s.h.ring.DecodeMessage(frame.GetOverlay()), err
}

func (s seamTask) Ping(p overlay.Peer) (time.Duration, error) {
	if s.isSelf(p) {
		return 0, nil
	}
	rtt, err := sched.Await(s.t, func(done func(time.Duration, error)) { s.h.cfg.Pinger.Ping(p, done) })
	if err == nil {
		s.h.ring.Pinged(p.ID, rtt)
	}
	if !errors.Is(err, rpc.ErrNoPing) {
		return rtt, err
	}
	// Our own probe does as well, once a first one has opened the stream.
	for range 2 {
		began := s.h.sched.Now()
		if _, err = s.h.ring.Calls().Ask(s.t, p, wire.ProbeFrame()); err != nil {
			return 0, err
		}
		rtt = s.h.sched.Now().Sub(began)
	}
	return rtt, nil
}

func (s seamTask) Each(count int, body func(overlay.Task, int))     { s.each(count, coldWidth, body) }
func (s seamTask) EachWarm(count int, body func(overlay.Task, int)) { s.each(count, warmWidth, body) }

func (s seamTask) each(count, width int, body func(overlay.Task, int)) {
	s.t.Each(count, width, func(t *sched.Task, i int) { body(seamTask{s.h, t, s.client, s.guide}, i) })
}
