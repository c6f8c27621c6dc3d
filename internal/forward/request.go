package forward

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// RequestTimeout ends an origin's retries, so long after bytes last moved for it.
	RequestTimeout = 30 * time.Second
	// The hedge doubles each time that a request needs it. Where requests usually
	// take long, the first waits longer too.
	firstHedge, maxHedge  = time.Second, 4 * time.Second
	firstRetry, lastRetry = 50 * time.Millisecond, 2 * time.Second
	// Word that bytes are moving holds off the hedge, but may be a lie. So it does only for
	// firstDoubt, and for as long as the request takes at doubtfulRate bytes a second.
	firstDoubt, doubtfulRate = 20 * time.Second, 2 << 10
	// copyTime is how many times as long as a large write took to arrive its copies may take.
	copyTime = 10
	// A request that a full line has turned away backs off between these.
	firstBacklogRetry, lastBacklogRetry = 2 * time.Second, 16 * time.Second
)

// A Way is how a request is to go. The zero Way is the best one.
type Way struct {
	// Shun are peers that must have no hand in it. They may include this node.
	Shun []peer.ID
	// Pair is as in [pb.Route].
	Pair uint32
	// Timeout replaces [RequestTimeout].
	Timeout time.Duration
	// Moving is as in [rpc.Call], and may be nil.
	Moving func()
}

// A Flight is a request under way.
type Flight struct {
	// FirstHop is the one link that it has taken so far, if any.
	FirstHop peer.ID
	// Usual is how long the node's requests take as a rule.
	Usual time.Duration
	// After Cancel, its callback is not called.
	Cancel func()
}

// Send routes a request to the peers that keep target. The reply's path is empty if
// this node served it.
func (f *Forwarder) Send(target overlay.Position, body *pb.Request, way Way, done func(*pb.Reply, error)) Flight {
	route := newRoute(target, body)
	if poll := body.GetWatch(); poll != nil && poll.Digest != nil {
		// No one peer gets every poll, and so none can keep the news back for good.
		route.Variant = f.sched.Rand.Uint32()
	} else if f.cfg.Paths > 1 && poll == nil && len(way.Shun) == 0 && !f.ring.Self().Holds.Contains(target) {
		return Flight{Cancel: f.requestByPaths(target, body, way.Moving, done)}
	}
	return f.start(route, way, done)
}

func newRoute(target overlay.Position, body *pb.Request) *pb.Route {
	return &pb.Route{Target: []byte(target), Request: body, Direct: readsValue(body.GetRead())}
}

// Upkeep is Send for the node's own needs.
func (f *Forwarder) Upkeep(t *sched.Task, target overlay.Position, body *pb.Request) (*pb.Result, error) {
	reply, err := sched.Await(t, func(done func(*pb.Reply, error)) {
		f.start(&pb.Route{Target: []byte(target), Request: body, Upkeep: true}, Way{}, done)
	})
	return reply.GetResult(), err
}

// Locate looks up who keeps a position.
func (f *Forwarder) Locate(t *sched.Task, target overlay.Position) (overlay.Location, error) {
	result, err := f.Upkeep(t, target, wire.LocateRequest(true))
	if err != nil {
		return overlay.Location{}, err
	}
	return f.ring.DecodeLocation(result)
}

// A request is a routed request at its origin, which alone retries and hedges.
// Every kind is safe to repeat.
type request struct {
	*Forwarder
	route *pb.Route
	done  func(*pb.Reply, error)

	way Way
	// moved is when bytes last moved for it, and at first when it began. At doubt it
	// hedges in spite of that.
	began, moved, doubt time.Time
	// next starts another attempt, or gives up.
	next                sched.Alarm
	hedge               time.Duration
	retry, backlogRetry sched.Backoff
	hops                []*hop
	// direct is its call to a holder that has withheld a page, if any.
	direct            *rpc.Call
	attempts, pending int
	lastErr           error
	// failedAt is the path of the last attempt, if that failed.
	failedAt []peer.ID
	over     bool
}

func (f *Forwarder) start(route *pb.Route, way Way, done func(*pb.Reply, error)) Flight {
	route.Pair, way.Timeout = way.Pair, cmp.Or(way.Timeout, RequestTimeout)
	r := &request{
		Forwarder:    f,
		route:        route,
		done:         done,
		way:          way,
		began:        f.sched.Now(),
		moved:        f.sched.Now(),
		doubt:        f.sched.Now().Add(firstDoubt + time.Duration(wire.Weight(route.GetRequest()))*time.Second/doubtfulRate),
		hedge:        min(max(2*f.usualRequest, firstHedge), maxHedge),
		retry:        sched.Backoff{Pause: firstRetry, Max: lastRetry},
		backlogRetry: sched.Backoff{Pause: firstBacklogRetry, Max: lastBacklogRetry},
		lastErr:      rpc.ErrTimeout,
	}
	if poll := route.GetRequest().GetWatch(); poll != nil && poll.Digest != nil {
		r.hedge += wire.WatchTime
	}
	if isTestimony(route.GetRequest()) {
		r.hedge = firstHedge
	}
	if route.GetRequest().GetDeliver() != nil {
		// Every way leads to the one owner, whose line a second copy would wait for too.
		r.doubt = r.began.Add(rpc.MaxHearsay)
	}
	r.next = f.sched.NewAlarm(r.attempt)
	r.attempt()
	flight := Flight{Usual: f.usualRequest, Cancel: r.end}
	if h := r.latest(); h != nil && len(h.tried) == 1 {
		flight.FirstHop = h.tried[0]
	}
	return flight
}

// latest returns the hop of the last attempt, if that has one link to go on from.
func (r *request) latest() *hop {
	if n := len(r.hops); n > 0 && r.hops[n-1] != nil && !r.hops[n-1].flooded {
		return r.hops[n-1]
	}
	return nil
}

// noteMoving holds off the hedge, which would only add to the load.
func (r *request) noteMoving() {
	if body := r.route.GetRequest(); r.over || body.GetLocate() != nil || body.GetReceipt() != nil {
		// These move no bulk, so that would be a lie.
		return
	}
	r.moved = r.sched.Now()
	wait := rpc.ReportValidity
	if r.route.GetRequest().GetWrite() != nil {
		// A released holder sends no word, and has several times as much to send as came to it.
		wait = min(max(wait, copyTime*r.moved.Sub(r.began)), RequestTimeout/2)
	}
	r.next.Clear()
	r.next.Set(min(wait, r.doubt.Sub(r.moved)))
	if r.way.Moving != nil {
		r.way.Moving()
	}
}

func (r *request) attempt() {
	now := r.sched.Now()
	left := r.way.Timeout - now.Sub(r.moved)
	if left <= 0 {
		r.finish(nil, fmt.Errorf("gave up after %v: %w", r.way.Timeout, r.lastErr))
		return
	}
	// A peer may acknowledge and then die, so an acknowledgement alone does
	// not stop the origin from trying another way.
	r.next.Set(min(r.hedge, left))
	if r.pending > 0 && !isTestimony(r.route.GetRequest()) {
		r.hedge = max(r.hedge, min(2*r.hedge, maxHedge))
	}
	if r.attempts++; r.attempts > 2 {
		// The ways so far may all meet at one peer that drops them.
		r.route.Variant = r.sched.Rand.Uint32()
	}
	r.route.Shun = r.shunned()
	doubted := !now.Before(r.doubt)
	if doubted {
		r.doubt = now.Add(2 * now.Sub(r.began))
	}
	if h := r.latest(); h != nil {
		// A mover that has not been heard of for so long is none.
		if h.racing = doubted; !doubted {
			h.mover = nil
		}
		if h.tryNext() {
			return
		}
	}
	r.pending++
	r.hops = slices.DeleteFunc(r.hops, func(h *hop) bool { return h == nil || h.over })
	h := r.carry("", r.route, r.noteMoving, r.answered)
	r.hops = append(r.hops, h)
}

// answered takes the outcome of one attempt.
func (r *request) answered(reply *pb.Reply, err error) {
	if r.pending--; err == nil && r.cameBack(reply) {
		err = errCameBack
	}
	switch {
	case r.over:
	case err == nil && reply.GetResult().GetPage().GetWithheld():
		r.fetchDirectly(reply)
	case err == nil || wire.IsFinal(err):
		r.finish(reply, err)
	case wire.IsBacklog(err):
		r.failedAt, r.lastErr = wire.PathOf(err), err
		r.noteMoving()
		r.next.Clear()
		r.next.Set(r.sched.Jitter(r.backlogRetry.Next()))
	default:
		// That there is no way round a peer says less than what the peer said.
		if r.failedAt = wire.PathOf(err); !errors.Is(err, errNoRoute) || errors.Is(r.lastErr, rpc.ErrTimeout) {
			r.lastErr = err
		}
		r.next.Set(r.sched.Jitter(r.retry.Next()))
	}
}

// isTestimony reports whether a request and its answer are both small, so that it is cheap to hedge.
func isTestimony(body *pb.Request) bool {
	return body.GetReceipt() != nil || body.GetRead().GetWitness() || body.GetScan().GetWitness()
}

var errCameBack = wire.Unavailable("the write came back to its origin")

// cameBack reports whether this node has served its own write as if it were another's,
// and so has counted its own copy as one elsewhere.
func (r *request) cameBack(reply *pb.Reply) bool {
	path := reply.GetPath()
	return r.route.GetRequest().GetWrite() != nil && len(path) > 0 && peer.ID(path[len(path)-1].GetId()) == r.ring.Self().ID
}

// shunned has every other attempt keep away from where the last one failed. The
// fault may lie there, but that may also be the only way.
func (r *request) shunned() (marks []uint32) {
	shun := r.way.Shun
	if r.attempts%2 == 0 && r.route.GetRequest().GetDeliver() == nil {
		shun = slices.Concat(shun, r.failedAt)
	}
	for _, id := range shun[:min(len(shun), wire.MaxShunned)] {
		marks = append(marks, wire.Mark(id))
	}
	return marks
}

func (r *request) finish(reply *pb.Reply, err error) {
	if r.over {
		return
	}
	// A message waits for the application, a watch for news, bulk for the line, and a witness has less to do.
	body, quick := r.route.GetRequest(), r.moved.Equal(r.began)
	if err == nil && quick && len(reply.GetPath()) > 0 && body.GetDeliver() == nil && body.GetWatch() == nil && !isTestimony(body) {
		r.usualRequest += (r.sched.Now().Sub(r.began) - r.usualRequest) / 4
	}
	r.end()
	r.done(reply, err)
}

func (r *request) end() {
	r.over = true
	r.next.Clear()
	for _, h := range r.hops {
		h.cancel()
	}
	if r.direct != nil {
		r.calls.Withdraw(r.direct)
	}
}
