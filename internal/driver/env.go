package driver

import (
	"context"
	"time"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// env is the side of a Driver that the node sees. Its methods run on the loop.
type env struct{ *Driver }

var _ core.Env = env{}

func (env) Now() time.Time { return time.Now() }

func (e env) After(delay time.Duration, job func()) core.Timer { return e.after(delay, job) }

type timer struct {
	pending *time.Timer
	// stopped catches a timer that has fired and is still in the inbox.
	stopped bool
}

func (t *timer) Stop() {
	t.stopped = true
	t.pending.Stop()
}

func (d *Driver) after(delay time.Duration, job func()) *timer {
	t := new(timer)
	t.pending = time.AfterFunc(delay, func() {
		d.post(func() {
			if !t.stopped {
				job()
			}
		})
	})
	return t
}

func (e env) PhaseChanged(phase core.Phase) {
	log.Debugw("phase changed", "self", e.host.ID(), "phase", phase)
	e.phase = phase
	close(e.phaseChanged)
	e.phaseChanged = make(chan struct{})
}

func (e env) Verify(records []*pb.Record, done func([]error)) {
	e.workers.Go(func() {
		// More checks at once than there are cores would only starve the loop.
		e.verifiers <- struct{}{}
		errs := make([]error, len(records))
		for i := 0; i < len(records) && e.ctx.Err() == nil; i++ {
			errs[i] = e.Config.Verify(records[i])
		}
		<-e.verifiers
		if e.ctx.Err() == nil {
			e.post(func() { done(errs) })
		}
	})
}

func (e env) Deliver(message *pb.Record, done func([]byte, error)) {
	// Close cancels a handler but does not wait for it: the handler may be
	// the one that is calling Close.
	go func() {
		ctx, cancel := context.WithTimeout(e.ctx, core.RequestTimeout)
		defer cancel()
		reply, err := e.Config.Deliver(ctx, message)
		e.post(func() { done(reply, err) })
	}()
}
