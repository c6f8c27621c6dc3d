// Package rig wraps a libp2p host so that the router on it keeps time by a clock that a
// test can set, can be suspended, and can be made to lie.
package rig

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/driver/streams"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/liar"
)

// A Host serves one router. Once that has been made, it is safe for concurrent use.
type Host struct {
	host.Host
	clock *Clock
	// liar is nil while the host is honest. Only the loop calls it.
	liar atomic.Pointer[liar.Liar]

	// The driver sets these as it starts.
	env  node.Env
	loop *eventloop.Loop
	node *node.Node

	mu sync.Mutex
	// resumed is nil unless the host is suspended.
	resumed chan struct{}
}

var _ driver.Rigged = (*Host)(nil)

// Wrap returns the host to make the router on.
func Wrap(h host.Host, clock *Clock) *Host { return &Host{Host: h, clock: clock} }

// WrapEnv implements [driver.Rigged].
func (h *Host) WrapEnv(inner node.Env, loop *eventloop.Loop) node.Env {
	h.env, h.loop = inner, loop
	return env{inner, h}
}

// WrapNode implements [driver.Rigged].
func (h *Host) WrapNode(n *node.Node) streams.Handler {
	h.node = n
	return handler{n, h}
}

// After implements [driver.Rigged].
func (h *Host) After(delay time.Duration) <-chan time.Time {
	due, rang := h.clock.steady().Add(delay), make(chan time.Time, 1)
	var ring func()
	ring = func() {
		if resumed := h.suspension(); resumed != nil {
			<-resumed
		}
		if now := h.clock.steady(); now.Before(due) {
			time.AfterFunc(due.Sub(now), ring)
		} else {
			rang <- now
		}
	}
	time.AfterFunc(delay, ring)
	return rang
}

// SetLie takes effect with the next frame.
func (h *Host) SetLie(lie fault.Lie) {
	if lie == fault.Honest {
		h.liar.Store(nil)
	} else {
		h.liar.Store(liar.New(lie))
	}
}

// Suspend stops the router's thread and its steady clock, unless they stand still already.
func (h *Host) Suspend() {
	h.mu.Lock()
	if h.resumed != nil {
		h.mu.Unlock()
		return
	}
	resumed := make(chan struct{})
	h.resumed = resumed
	h.clock.stop()
	h.mu.Unlock()

	h.loop.Post(func() {
		select {
		case <-resumed:
		case <-h.loop.Context().Done():
		}
	})
}

// Suspended reports whether the host is between Suspend and Resume.
func (h *Host) Suspended() bool { return h.suspension() != nil }

func (h *Host) suspension() <-chan struct{} {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.resumed
}

// Resume undoes Suspend, if there was one.
func (h *Host) Resume() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.resumed != nil {
		h.clock.start()
		close(h.resumed)
		h.resumed = nil
	}
}
