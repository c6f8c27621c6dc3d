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
)

const (
	// RequestTimeout ends an origin's retries, so long after bytes last moved for it.
	RequestTimeout = 30 * time.Second
	// The hedge doubles each time that a request needs it. Where requests usually
	// take long, the first waits longer too.
	firstHedge, maxHedge  = time.Second, 4 * time.Second
	firstRetry, lastRetry = 50 * time.Millisecond, 2 * time.Second
	// A request that a full line has turned away backs off between these.
	firstBacklogRetry, lastBacklogRetry = 2 * time.Second, 16 * time.Second
)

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
	// turnedAway is set if a full line refused the last attempt, and retried once it has drawn on the budget.
	turnedAway, retried bool
	over                bool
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
		doubt:        f.sched.Now().Add(timeToDoubt(route.GetRequest())),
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

func (r *request) attempt() {
	now := r.sched.Now()
	left := r.way.Timeout - now.Sub(r.moved)
	if left <= 0 {
		r.finish(nil, fmt.Errorf("gave up after %v: %w", r.way.Timeout, r.lastErr))
		return
	}
	if r.turnedAway {
		if !r.budget.spend(now) {
			r.backOff()
			return
		}
		r.turnedAway, r.retried = false, true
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
		r.failedAt, r.lastErr, r.turnedAway = wire.PathOf(err), err, true
		r.backOff()
	default:
		// That there is no way round a peer says less than what the peer said.
		if r.failedAt = wire.PathOf(err); !isNoRoute(err) || errors.Is(r.lastErr, rpc.ErrTimeout) {
			r.lastErr = err
		}
		r.next.Set(r.sched.Jitter(r.retry.Next()))
	}
}

// backOff waits for a full line, which counts as progress.
func (r *request) backOff() {
	r.noteMoving()
	r.next.Clear()
	r.next.Set(r.sched.Jitter(r.backlogRetry.Next()))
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
	if err == nil && r.retried {
		r.budget.refund()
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
