// Package trail follows one operation through a router's tracer hook.
package trail

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/routing"
)

type key struct{}

// Option must be given to the routers whose operations are followed.
var Option = routing.WithTracer(func(ctx context.Context, t routing.Trace) {
	if observe, ok := ctx.Value(key{}).(func(routing.Trace)); ok {
		observe(t)
	}
})

// Failure returns a context for an operation that cannot report errors, and a
// function that returns that of its last request of one kind.
func Failure(ctx context.Context, operation string) (context.Context, func() error) {
	var last atomic.Pointer[routing.Trace]
	last.Store(new(routing.Trace))
	return context.WithValue(ctx, key{}, func(t routing.Trace) {
		if t.Operation == operation {
			last.Store(&t)
		}
	}), func() error { return last.Load().Err }
}

// A Trail is the way that an operation's first request took, and the time that
// the whole operation did.
type Trail struct {
	Path []routing.Hop
	Took time.Duration
}

// Follow runs an operation.
func Follow(ctx context.Context, operation func(context.Context) error) (Trail, error) {
	var first atomic.Pointer[routing.Trace]
	began := time.Now()
	err := operation(context.WithValue(ctx, key{}, func(t routing.Trace) { first.CompareAndSwap(nil, &t) }))
	trail := Trail{Took: time.Since(began)}
	if t := first.Load(); t != nil {
		trail.Path = t.Path
	}
	return trail, err
}
