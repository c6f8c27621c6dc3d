package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// joinTimeout ends a request's wait for the join if its context has no deadline.
	joinTimeout = time.Minute
	// A bootstrap peer that starts at about the same time has strandedWait to come up.
	strandedWait, strandedPoll = 3 * time.Second, 500 * time.Millisecond
)

// ErrTooManyWatches counts a watch once for each page that it covers.
var ErrTooManyWatches = fmt.Errorf("the router is watching %d pages already: end some watches, or narrow their prefixes", maxWatches)

// Request routes a request to the peers that keep target. While the node is
// joining, it waits.
func (d *Driver) Request(ctx context.Context, target overlay.Position, body *pb.Request) (*pb.Reply, error) {
	turns := d.requests
	if body.GetWatch() != nil {
		if turns = d.watches; len(turns) == maxWatches {
			return nil, ErrTooManyWatches
		}
	}
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for {
		outcome, err := d.tryRequest(ctx, target, body)
		switch {
		case err != nil:
			return nil, err
		case !outcome.joining:
			return outcome.reply, outcome.err
		}
		if err := d.awaitJoin(ctx); err != nil {
			return nil, err
		}
	}
}

type requestOutcome struct {
	reply   *pb.Reply
	err     error
	joining bool
}

func (d *Driver) tryRequest(ctx context.Context, target overlay.Position, body *pb.Request) (requestOutcome, error) {
	var abort atomic.Pointer[func()]
	outcome, err := eventloop.Await(ctx, d.loop, func(done func(requestOutcome)) {
		if d.discovery.MeetConnected(); !d.node.MayAsk() || ctx.Err() != nil {
			done(requestOutcome{joining: true})
			return
		}
		var limit time.Duration
		if deadline, ok := ctx.Deadline(); ok {
			limit = time.Until(deadline)
		}
		cancel := d.node.RequestWithin(target, body, limit, func(reply *pb.Reply, err error) { done(requestOutcome{reply: reply, err: err}) })
		abort.Store(&cancel)
		if ctx.Err() != nil {
			cancel()
		}
	})
	if cancel := abort.Load(); err != nil && cancel != nil {
		d.loop.Post(*cancel)
	}
	return outcome, err
}

// AwaitRing waits for the join, but not for long after every way to a ring has failed.
func (d *Driver) AwaitRing(ctx context.Context) error {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, joinTimeout)
		defer cancel()
	}
	for wait := strandedWait; ; wait = strandedPoll {
		waiting, cancel := context.WithTimeout(ctx, wait)
		err := d.AwaitPhase(waiting, lifecycle.Joined)
		if cancel(); err == nil || ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		problem, err := eventloop.Await(ctx, d.loop, func(done func(error)) {
			if d.node.Stranded() {
				done(d.node.Status().Problem)
			} else {
				done(nil)
			}
		})
		if problem != nil {
			return notJoined{fmt.Errorf("the router has not joined: %w", problem)}
		} else if err != nil {
			return d.explain(err)
		}
	}
}

func (d *Driver) awaitJoin(ctx context.Context) error {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, joinTimeout)
		defer cancel()
	}
	return d.await(ctx, d.node.MayAsk)
}

// AwaitPhase returns once the node has reached a phase. If ctx ends first, the
// error also says what is holding the node up.
func (d *Driver) AwaitPhase(ctx context.Context, phase lifecycle.Phase) error {
	return d.await(ctx, func() bool { return d.phase >= phase })
}

// await looks at a condition, on the loop, at each step of the join.
func (d *Driver) await(ctx context.Context, reached func() bool) error {
	for {
		changed, err := eventloop.Await(ctx, d.loop, func(done func(<-chan struct{})) {
			if d.discovery.MeetConnected(); reached() {
				done(nil)
			} else {
				d.node.Hurry()
				done(d.phaseChanged.wait())
			}
		})
		if err != nil || changed == nil {
			return err
		}
		select {
		case <-changed:
		case <-d.loop.Context().Done():
			return ErrClosed
		case <-ctx.Done():
			return d.explain(ctx.Err())
		}
	}
}

// explain adds what is holding the node up to the end of a wait for it.
func (d *Driver) explain(err error) error {
	switch s := d.Status(); {
	case s.Problem != nil:
		return notJoined{fmt.Errorf("%w before the router had joined: %w", err, s.Problem)}
	case s.Shortfall != nil && !s.Client:
		return fmt.Errorf("%w before the router had its records: %w", err, s.Shortfall)
	}
	return err
}

// notJoined is a [lifecycle.ErrCutOff] with a more exact cause.
type notJoined struct{ error }

func (e notJoined) Unwrap() []error { return []error{e.error, lifecycle.ErrCutOff} }

// Status is a snapshot of the node and of the peers that it refused.
type Status struct {
	node.Status
	Mismatches []peerbook.Mismatch
}

// Status reports [ErrClosed] as the problem of a closed driver.
func (d *Driver) Status() Status {
	status, err := eventloop.Await(context.Background(), d.loop, func(done func(Status)) {
		done(Status{d.node.Status(), d.discovery.Mismatches()})
	})
	if err != nil {
		status.Problem = err
	}
	return status
}

// Changed returns a channel that is closed when the node next gains or loses a link, or takes a step in its join.
func (d *Driver) Changed() <-chan struct{} { return d.changed.wait() }

// Held returns what this node itself holds in a range.
func (d *Driver) Held(ctx context.Context, slots store.Range) ([]*store.Entry, error) {
	type outcome struct {
		entries []*store.Entry
		err     error
	}
	held, err := eventloop.Await(ctx, d.loop, func(done func(outcome)) {
		d.node.Held(slots, func(entries []*store.Entry, err error) { done(outcome{entries, err}) })
	})
	return held.entries, cmp.Or(err, held.err)
}
