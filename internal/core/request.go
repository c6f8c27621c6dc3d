package core

import (
	"errors"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// LocateRequest asks for the arc of a position's owner, and optionally for the holders.
func LocateRequest(listHolders bool) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Locate{Locate: &pb.Locate{ListHolders: listHolders}}}
}

// WriteRequest stores records under their keys that share the target's owner.
func WriteRequest(records ...*pb.Record) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Write{Write: &pb.Write{Records: records}}}
}

// ReadRequest asks for a page of a key's records.
func ReadRequest(read *pb.Read) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Read{Read: read}}
}

// DecodeLocation reads the result of a Locate that listed the holders.
func (c Codec) DecodeLocation(result *pb.Result) (overlay.Location, error) {
	located := result.GetLocated()
	location := overlay.Location{Arc: DecodeArc(located.GetArc()), Holders: c.DecodePeers(located.GetHolders())}
	if len(location.Holders) == 0 {
		return overlay.Location{}, errors.New("the lookup named no holder")
	}
	return location, nil
}

// A request is a routed request at its origin, which alone retries and hedges.
// Every kind is safe to repeat.
type request struct {
	node  *Node
	route *pb.Route
	done  func(*pb.Reply, error)

	deadline time.Time
	// next starts another attempt, or gives up.
	next              alarm
	hedge, retry      time.Duration
	latest            *forwarding
	attempts, pending int
	lastErr           error
	over              bool
}

// Request routes a request to the peers that keep target. The reply's path is
// empty if this node served it. After cancel, done is not called.
func (n *Node) Request(target overlay.Position, body *pb.Request, done func(*pb.Reply, error)) (cancel func()) {
	done = n.noteCopies(body.GetWrite(), done)
	if n.Paths > 1 && body.GetWatch() == nil && !n.self.Holds.Contains(target) {
		return n.requestByPaths(target, body, done)
	}
	return n.start(&pb.Route{Target: []byte(target), Request: body}, done)
}

func (n *Node) start(route *pb.Route, done func(*pb.Reply, error)) (cancel func()) {
	r := &request{
		node:     n,
		route:    route,
		done:     done,
		deadline: n.env.Now().Add(RequestTimeout),
		hedge:    min(max(2*n.usualRequest, firstHedge), maxFirstHedge),
		retry:    firstRetry,
		lastErr:  errTimeout,
	}
	if watch := route.GetRequest().GetWatch(); watch != nil && watch.Digest != nil {
		r.hedge += watchTime
	}
	r.next.job = r.attempt
	r.attempt()
	return r.end
}

// request is Request for the node's own upkeep.
func (n *Node) request(t *task.Task, target overlay.Position, body *pb.Request) (*pb.Reply, error) {
	return task.Await(t, func(done func(*pb.Reply, error)) {
		n.start(&pb.Route{Target: []byte(target), Request: body, Upkeep: true}, done)
	})
}

func (n *Node) location(reply *pb.Reply, err error) (overlay.Location, error) {
	if err != nil {
		return overlay.Location{}, err
	}
	return n.DecodeLocation(reply.GetResult())
}

func (r *request) attempt() {
	left := r.deadline.Sub(r.node.env.Now())
	if left <= 0 {
		r.finish(nil, fmt.Errorf("gave up after %v: %w", RequestTimeout, r.lastErr))
		return
	}
	// A peer may acknowledge and then die, so an acknowledgement alone does
	// not stop the origin from trying another way.
	r.next.set(r.node.env, min(r.hedge, left))
	if r.pending > 0 {
		r.hedge *= 2
	}
	if r.attempts++; r.attempts > 2 {
		// The ways so far may all meet at one peer that drops them.
		r.route.Variant = r.node.Rand.Uint32()
	}
	if r.latest != nil && r.latest.tryNext() {
		return
	}
	r.pending++
	r.latest = r.node.carry("", r.route, func(reply *pb.Reply, err error) {
		r.pending--
		if err == nil || isFinal(err) {
			r.finish(reply, err)
		} else if !r.over {
			r.lastErr = err
			r.next.set(r.node.env, r.node.jitter(r.retry))
			r.retry = min(2*r.retry, lastRetry)
		}
	})
}

func (r *request) finish(reply *pb.Reply, err error) {
	if !r.over {
		if n := r.node; err == nil && len(reply.GetPath()) > 0 && r.route.GetRequest().GetDeliver() == nil && r.route.GetRequest().GetWatch() == nil {
			took := RequestTimeout - r.deadline.Sub(n.env.Now())
			n.usualRequest += (took - n.usualRequest) / 4
		}
		r.end()
		r.done(reply, err)
	}
}

func (r *request) end() {
	r.over = true
	r.next.clear()
}
