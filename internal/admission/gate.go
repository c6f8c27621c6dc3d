// Package admission answers "may this request start now?" for the application's requests.
// More of them at once than the lines can carry would only make each slower, until all miss
// their deadlines. So the excess waits here, where it costs the network nothing.
//
// Lookups, small writes and large writes each have a window, which grows while they end within a few
// seconds. Once callers near their deadlines or give up, the newest are served first: the oldest would
// not finish in time.
package admission

import (
	"container/list"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An Asker is what a gate needs of a [witness.Asker].
type Asker interface {
	Request(target overlay.Position, body *pb.Request, moving func(), done func(*pb.Reply, error)) (cancel func())
}

// A Gate has a window for each kind of request, so that none waits for another kind.
type Gate struct {
	clock sched.Clock
	asker Asker

	lookups, messages, smallWrites, largeWrites window
}

// maxRequests bounds those of one kind that are under way.
const maxRequests = 4096

// New returns a gate with nothing under way. Writes start with small windows, since one that has
// reached a holder is copied even if its caller gives up.
func New(clock sched.Clock, asker Asker) *Gate {
	return &Gate{
		clock: clock, asker: asker,
		lookups: window{size: 512, floor: 32, ceiling: maxRequests, brisk: time.Second},
		// How long a message takes is up to its handler.
		messages:    window{size: maxRequests, floor: maxRequests, ceiling: maxRequests},
		smallWrites: window{size: 48 << 10, floor: 8 << 10, ceiling: maxRequests * minWeight, brisk: 2 * time.Second},
		largeWrites: window{size: 64 << 10, floor: 32 << 10, ceiling: 32 << 20, brisk: 3 * time.Second},
	}
}

// Waiting counts the requests that have yet to start.
func (g *Gate) Waiting() int {
	return g.lookups.waiting.Len() + g.messages.waiting.Len() + g.smallWrites.waiting.Len() + g.largeWrites.waiting.Len()
}

// minWeight is what a write counts for at least, in bytes.
const minWeight = 512

func (g *Gate) windowFor(body *pb.Request) (w *window, weight int) {
	switch weight = wire.Weight(body); {
	case weight > wire.LargeSize:
		return &g.largeWrites, weight
	case body.GetWrite() != nil:
		return &g.smallWrites, max(weight, minWeight)
	case body.GetDeliver() != nil:
		return &g.messages, 1
	}
	return &g.lookups, 1
}

// A request is waiting, under way or over.
type request struct {
	weight        int
	came, started time.Time
	// limit is how long its caller will wait, or zero if that is unknown.
	limit time.Duration
	start func()
	// place is set while it waits, and counted while it takes up room in the window.
	place   *list.Element
	counted bool
}

// Request is [witness.Asker.Request], once it is the request's turn. limit is how long the
// caller will wait, or zero if that is unknown.
func (g *Gate) Request(target overlay.Position, body *pb.Request, limit time.Duration, done func(*pb.Reply, error)) (cancel func()) {
	if body.GetWatch() != nil {
		// Watches wait for long, and have a bound of their own.
		return g.asker.Request(target, body, nil, done)
	}
	w, weight := g.windowFor(body)
	r, abort := &request{weight: weight, came: g.clock.Now(), limit: limit}, func() {}
	moving := func() {
		// A lookup with a large answer waits at its holder, and must not keep out the others.
		if w == &g.lookups {
			w.leave(r, g.clock.Now())
		}
	}
	r.start = func() {
		abort = g.asker.Request(target, body, moving, func(reply *pb.Reply, err error) {
			if err == nil {
				w.learn(r, g.clock.Now())
			}
			w.leave(r, g.clock.Now())
			done(reply, err)
		})
	}
	w.enter(r, g.clock.Now())
	return func() {
		abort()
		w.giveUp(r, g.clock.Now())
	}
}
