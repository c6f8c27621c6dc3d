package rig

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver/streams"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// env is the driver's, but for the time and the frames that go out.
type env struct {
	node.Env
	host *Host
}

func (e env) Now() time.Time  { return e.host.clock.steady() }
func (e env) Wall() time.Time { return e.host.clock.Wall() }

// After sets the driver's timer again for as long as the host was suspended meanwhile.
func (e env) After(delay time.Duration, job func()) sched.Timer {
	due, t := e.Now().Add(delay), new(timer)
	var ring func()
	ring = func() {
		if left := due.Sub(e.Now()); left > 0 {
			t.Timer = e.Env.After(left, ring)
		} else {
			job()
		}
	}
	t.Timer = e.Env.After(delay, ring)
	return t
}

// A timer stops whichever of the driver's is pending.
type timer struct{ sched.Timer }

func (e env) Send(to overlay.Peer, frame *pb.Frame) {
	if l := e.host.liar.Load(); l != nil {
		frame = l.Outgoing(e.host.node.Self(), frame)
	}
	e.Env.Send(to, frame)
}

// handler is the node, but for the frames that come in.
type handler struct {
	streams.Handler
	host *Host
}

func (h handler) Receive(from peer.ID, frame *pb.Frame) {
	if l := h.host.liar.Load(); l != nil {
		var answer *pb.Frame
		if frame, answer = l.Incoming(h.host.node.Self(), frame); answer != nil {
			h.host.env.Send(overlay.Peer{ID: from}, answer)
		}
	}
	if frame != nil {
		h.Handler.Receive(from, frame)
	}
}
