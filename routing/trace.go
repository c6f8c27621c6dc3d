package routing

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Trace is the account of one request that the router sent through the network.
// An operation makes one, or one for each page of a long answer.
type Trace struct {
	// Operation is one of "provide", "unprovide", "find_providers", "put_value",
	// "get_value", "publish", "unpublish", "range", "advertise", "find_peer", "send"
	// and "locate". More may be added.
	Operation string
	Target    overlay.Position
	Began     time.Time
	Took      time.Duration
	// Path runs from the first hop to the peer that answered. It is empty if the
	// router itself did, or if the request failed.
	Path []Hop
	// Err is nil also if the answer was that there is nothing.
	Err error
}

// A Hop is one peer on a request's way.
type Hop struct {
	Peer peer.ID
	// Took is the time from its getting the request to its answering, by its own word.
	Took time.Duration
}

// A Tracer is told of each request when that has ended, with the operation's context.
// It is called from several goroutines, and the operation waits for it. Package
// telemetry has one for OpenTelemetry.
type Tracer func(context.Context, Trace)

// WithTracer adds a tracer. It is told of renewals and address records too, but not
// of the ring's upkeep or a watch's polls.
func WithTracer(tracer Tracer) Option {
	return func(c *config) error {
		if tracer == nil {
			return errors.New("WithTracer: the function is nil: leave the option out for no tracing")
		}
		c.tracers = append(c.tracers, tracer)
		return nil
	}
}

func (r *Router) traceOf(target overlay.Position, body *pb.Request, began time.Time, reply *pb.Reply, err error) Trace {
	trace := Trace{Operation: operationOf(body), Target: target, Began: began, Took: time.Since(began), Err: err}
	for i, p := range r.driver.DecodePeers(reply.GetPath()) {
		hop := Hop{Peer: p.ID}
		if i < len(reply.GetTook()) {
			hop.Took = min(time.Duration(reply.GetTook()[i])*time.Microsecond, trace.Took)
		}
		trace.Path = append(trace.Path, hop)
	}
	return trace
}

var operations = map[pb.Record_Kind]struct{ read, write, withdraw string }{
	pb.Record_PROVIDER: {"find_providers", "provide", "unprovide"},
	pb.Record_VALUE:    {"get_value", "put_value", ""},
	pb.Record_NAME:     {"range", "publish", "unpublish"},
	pb.Record_ADDRESS:  {"find_peer", "advertise", ""},
}

func operationOf(body *pb.Request) string {
	switch records := body.GetWrite().GetRecords(); {
	case len(records) > 0 && records[0].GetWithdrawn():
		return operations[records[0].GetKind()].withdraw
	case len(records) > 0:
		return operations[records[0].GetKind()].write
	case body.GetRead() != nil:
		return operations[body.GetRead().GetKind()].read
	case body.GetScan() != nil:
		return operations[pb.Record_NAME].read
	case body.GetDeliver() != nil:
		return "send"
	}
	return "locate"
}
