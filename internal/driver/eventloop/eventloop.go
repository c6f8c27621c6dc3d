// Package eventloop runs jobs one at a time on a single goroutine. Work that may
// block runs beside the loop, and posts its result back.
package eventloop

import (
	"context"
	"errors"
	"sync"
)

// inboxSize bounds the loop's backlog. When it is full, those who post wait.
const inboxSize = 256

// ErrClosed is returned by every call that Close has overtaken.
var ErrClosed = errors.New("the router is closed")

// A Loop is safe for concurrent use.
type Loop struct {
	ctx     context.Context
	cancel  context.CancelFunc
	inbox   chan func()
	workers sync.WaitGroup
}

// New returns a loop that queues its jobs until [Loop.Start].
func New() *Loop {
	ctx, cancel := context.WithCancel(context.Background())
	return &Loop{ctx: ctx, cancel: cancel, inbox: make(chan func(), inboxSize)}
}

// Start runs jobs until [Loop.Close], and then cleanUp as the last of them.
func (l *Loop) Start(cleanUp func()) {
	l.workers.Go(func() {
		for {
			select {
			case job := <-l.inbox:
				job()
			case <-l.ctx.Done():
				cleanUp()
				return
			}
		}
	})
}

// Close returns once the loop and its workers have ended.
func (l *Loop) Close() {
	l.cancel()
	l.workers.Wait()
}

// Context ends when the loop is told to close.
func (l *Loop) Context() context.Context { return l.ctx }

// Go runs work beside the loop. Close waits for it.
func (l *Loop) Go(work func()) { l.workers.Go(work) }

// Work runs job beside the loop, and then done on it. Close does not wait for it, since a
// disk may hang for good.
func (l *Loop) Work(job, done func()) {
	go func() {
		job()
		l.Post(done)
	}()
}

// Post queues a job for the loop, which must never call it itself. The job does
// not run if the loop closes first.
func (l *Loop) Post(job func()) {
	select {
	case l.inbox <- job:
	case <-l.ctx.Done():
	}
}

// Do is [Loop.Post] that waits for the job to have run.
func (l *Loop) Do(job func()) error {
	_, err := Await(context.Background(), l, func(done func(struct{})) {
		job()
		done(struct{}{})
	})
	return err
}

// Await starts something on the loop, and waits for its outcome. When ctx ends
// first, the job may still run.
func Await[T any](ctx context.Context, l *Loop, start func(done func(T))) (outcome T, err error) {
	if err := ctx.Err(); err != nil {
		return outcome, err
	}
	result := make(chan T, 1)
	inbox := l.inbox
	job := func() { start(func(t T) { result <- t }) }
	for {
		select {
		case inbox <- job:
			inbox = nil
		case outcome = <-result:
			return outcome, nil
		case <-ctx.Done():
			return outcome, ctx.Err()
		case <-l.ctx.Done():
			return outcome, ErrClosed
		}
	}
}
