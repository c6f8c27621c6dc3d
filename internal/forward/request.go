package forward

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// RequestTimeout ends an origin's retries.
	RequestTimeout = 30 * time.Second
	// The hedge doubles each time that a request needs it. Where requests usually
	// take long, the first waits up to maxFirstHedge.
	firstHedge, maxFirstHedge = time.Second, 4 * time.Second
	firstRetry, lastRetry     = 50 * time.Millisecond, 2 * time.Second
)

// Request routes a request to the peers that keep target. The reply's path is
// empty if this node served it. After cancel, done is not called.
func (f *Forwarder) Request(target overlay.Position, body *pb.Request, done func(*pb.Reply, error)) (cancel func()) {
	if f.cfg.Paths > 1 && body.GetWatch() == nil && !f.ring.Self().Holds.Contains(target) {
		return f.requestByPaths(target, body, done)
	}
	return f.start(&pb.Route{Target: []byte(target), Request: body}, done)
}

// Upkeep is Request for the node's own needs.
func (f *Forwarder) Upkeep(t *sched.Task, target overlay.Position, body *pb.Request) (*pb.Result, error) {
	reply, err := sched.Await(t, func(done func(*pb.Reply, error)) {
		f.start(&pb.Route{Target: []byte(target), Request: body, Upkeep: true}, done)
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

	began time.Time
	// next starts another attempt, or gives up.
	next              sched.Alarm
	hedge             time.Duration
	retry             sched.Backoff
	latest            *hop
	attempts, pending int
	lastErr           error
	over              bool
}

func (f *Forwarder) start(route *pb.Route, done func(*pb.Reply, error)) (cancel func()) {
	r := &request{
		Forwarder: f,
		route:     route,
		done:      done,
		began:     f.sched.Now(),
		hedge:     min(max(2*f.usualRequest, firstHedge), maxFirstHedge),
		retry:     sched.Backoff{Pause: firstRetry, Max: lastRetry},
		lastErr:   rpc.ErrTimeout,
	}
	if poll := route.GetRequest().GetWatch(); poll != nil && poll.Digest != nil {
		r.hedge += wire.WatchTime
	}
	r.next = f.sched.NewAlarm(r.attempt)
	r.attempt()
	return r.end
}

func (r *request) attempt() {
	left := RequestTimeout - r.sched.Now().Sub(r.began)
	if left <= 0 {
		r.finish(nil, fmt.Errorf("gave up after %v: %w", RequestTimeout, r.lastErr))
		return
	}
	// A peer may acknowledge and then die, so an acknowledgement alone does
	// not stop the origin from trying another way.
	r.next.Set(min(r.hedge, left))
	if r.pending > 0 {
		r.hedge *= 2
	}
	if r.attempts++; r.attempts > 2 {
		// The ways so far may all meet at one peer that drops them.
		r.route.Variant = r.sched.Rand.Uint32()
	}
	if r.latest != nil && r.latest.tryNext() {
		return
	}
	r.pending++
	r.latest = r.carry("", r.route, func(reply *pb.Reply, err error) {
		r.pending--
		if err == nil || wire.IsFinal(err) {
			r.finish(reply, err)
		} else if !r.over {
			r.lastErr = err
			r.next.Set(r.sched.Jitter(r.retry.Next()))
		}
	})
}

func (r *request) finish(reply *pb.Reply, err error) {
	if r.over {
		return
	}
	// A message waits for the application, and a watch for news.
	if body := r.route.GetRequest(); err == nil && len(reply.GetPath()) > 0 && body.GetDeliver() == nil && body.GetWatch() == nil {
		r.usualRequest += (r.sched.Now().Sub(r.began) - r.usualRequest) / 4
	}
	r.end()
	r.done(reply, err)
}

func (r *request) end() {
	r.over = true
	r.next.Clear()
}
