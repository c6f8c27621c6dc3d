// Package core is the Ringway protocol: ring upkeep, forwarding and
// replication. It has no socket, clock, goroutine or global randomness. A
// driver supplies those as an [Env] and calls a [Node] from one thread, so the
// simulator runs the code that ships and a failure replays from its seed.
package core

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ErrNoPing is what [Env.Ping] gives for a peer that was reached but not pinged.
var ErrNoPing = errors.New("the peer does not answer pings")

// Env is a node's world. No method blocks. Callbacks run once, on the node's
// thread; those of After and Ping never run before the method has returned.
type Env interface {
	Now() time.Time
	After(time.Duration, func()) Timer

	// Send makes one attempt, and keeps the order of frames to one peer while
	// their stream lasts. Neither side may change the frame afterwards.
	Send(to overlay.Peer, frame *pb.Frame)
	Ping(to overlay.Peer, done func(time.Duration, error))
	// Retain asks for a warm stream to a link, until Release.
	Retain(overlay.Peer)
	Release(peer.ID)

	// Verify checks the records' shapes, signatures and values.
	Verify(records []*pb.Record, done func(errs []error))
	// Save calls done once these changes and all earlier ones are durable.
	Save(added, removed []*store.Entry, done func(error))
	// Remember has the whereabouts stored, no later than the next Save.
	Remember(*pb.Whereabouts)
	// Deliver hands a verified message to the application.
	Deliver(message *pb.Record, done func(reply []byte, err error))

	// PhaseChanged reports the node's progress in joining.
	PhaseChanged(Phase)
}

// A Timer is a pending call of [Env.After]. After Stop it does not run.
type Timer interface{ Stop() }

// An alarm runs one job at the earliest of the times that it was set for.
type alarm struct {
	job   func()
	timer Timer
	due   time.Time
}

func (a *alarm) set(env Env, within time.Duration) {
	due := env.Now().Add(within)
	if a.timer != nil && !due.Before(a.due) {
		return
	}
	a.clear()
	a.due = due
	a.timer = env.After(within, func() {
		a.timer = nil
		a.job()
	})
}

func (a *alarm) clear() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}
