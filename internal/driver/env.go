package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver/dial"
	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// env is the side of a Driver that the node sees. Its methods run on the loop.
type env struct{ *Driver }

var _ node.Env = env{}

func (env) Now() time.Time  { return time.Now() }
func (env) Wall() time.Time { return time.Now().Round(0) }

func (e env) After(delay time.Duration, job func()) sched.Timer { return e.loop.After(delay, job) }

func (e env) Send(to overlay.Peer, frame *pb.Frame) { e.streams.Send(to, frame) }

func (e env) TakesPieces(id peer.ID) bool { return e.streams.TakesPieces(id) }

func (e env) Retain(p overlay.Peer) {
	e.streams.Retain(p)
	e.peers.AddLink(p)
	e.changed.signal()
}

func (e env) Release(id peer.ID) {
	e.peers.RemoveLink(id)
	e.streams.Release(id)
	e.changed.signal()
}

func (e env) Ping(to overlay.Peer, done func(time.Duration, error)) {
	release := e.streams.Hold(to)
	e.loop.Go(func() {
		rtt, err := e.ping(to)
		e.loop.Post(func() {
			release()
			done(rtt, err)
		})
	})
}

// Reach connects to any peer, with the care that all of Ringway's dials take.
func (d *Driver) Reach(ctx context.Context, p peer.AddrInfo) error {
	failure, err := eventloop.Await(ctx, d.loop, func(done func(error)) {
		env{d}.Ping(overlay.Peer{ID: p.ID, Addrs: p.Addrs}, func(_ time.Duration, err error) { done(err) })
	})
	if errors.Is(failure, rpc.ErrNoPing) {
		return err
	}
	return cmp.Or(err, failure)
}

func (d *Driver) ping(to overlay.Peer) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(d.loop.Context(), dial.Timeout)
	defer cancel()
	if err := d.dialer.Connect(ctx, to.ID, to.Addrs); errors.Is(err, dial.ErrNotAllTried) {
		return 0, fmt.Errorf("%w: %w", rpc.ErrNoPing, err)
	} else if err != nil {
		return 0, err
	}
	rtt, err := ping.RTT(ctx, d.host, to.ID)
	if err != nil && !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		err = fmt.Errorf("%w: %w", rpc.ErrNoPing, err)
	}
	return rtt, err
}

func (e env) Work(job, done func()) { e.loop.Work(job, done) }

func (e env) SavePeerCache(cache *pb.Whereabouts) { e.peers.SavePeerCache(e.host.ID(), cache) }

func (e env) PhaseChanged(phase lifecycle.Phase) {
	log.Debugw("phase changed", "self", e.host.ID(), "phase", phase)
	e.phase = phase
	e.phaseChanged.signal()
	e.changed.signal()
}

func (e env) Verify(records []*pb.Record, done func([]error)) {
	ctx := e.loop.Context()
	e.loop.Go(func() {
		// More checks at once than there are cores would only starve the loop.
		e.verifiers <- struct{}{}
		errs := make([]error, len(records))
		for i := 0; i < len(records) && ctx.Err() == nil; i++ {
			errs[i] = e.cfg.Verify(records[i])
		}
		<-e.verifiers
		if ctx.Err() == nil {
			e.loop.Post(func() { done(errs) })
		}
	})
}

func (e env) Deliver(message *pb.Record, done func([]byte, error)) {
	// Close cancels a handler but does not wait for it: the handler may be
	// the one that is calling Close.
	go func() {
		ctx, cancel := context.WithTimeout(e.loop.Context(), forward.RequestTimeout)
		defer cancel()
		reply, err := e.cfg.Deliver(ctx, message)
		e.loop.Post(func() { done(reply, err) })
	}()
}
