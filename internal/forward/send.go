package forward

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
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
		f.start(&pb.Route{Target: []byte(target), Request: body, Upkeep: true, NoPath: true}, Way{}, done)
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
