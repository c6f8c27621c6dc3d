package sim

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
)

// drainTimeout stands in for the deadline of a caller's context.
const drainTimeout = 5 * time.Minute

// Leave lets a peer say goodbye and hand over its records, and waits for that.
func (net *Network) Leave(i int) { net.LeaveTogether(i) }

// LeaveTogether is [Network.Leave] for several peers at one moment. Each stops as soon
// as it is done. One that is suspended wakes first.
func (net *Network) LeaveTogether(peers ...int) {
	var (
		leaving []*host
		left    = make([]bool, len(peers))
		anyLeft atomic.Bool
	)
	for _, i := range peers {
		if h := net.hosts[i]; h.node != nil && !slices.Contains(leaving, h) {
			k := len(leaving)
			leaving = append(leaving, h)
			h.resume()
			h.node.Leave(func(error) {
				left[k] = true
				anyLeft.Store(true)
			})
		}
	}
	running := func(h *host) bool { return h.node != nil }
	for end := net.now + lifecycle.LeaveTimeout; slices.ContainsFunc(leaving, running); anyLeft.Store(false) {
		net.runUntil(end-net.now, &anyLeft)
		for k, h := range leaving {
			if left[k] || net.now == end {
				h.stop()
			}
		}
	}
}

// Drain has a peer hand over all its records and go on as a client. After an error,
// which may take five minutes, it is still a server.
func (net *Network) Drain(i int) error {
	h, err := net.asker(i)
	if err != nil {
		return err
	}
	var finished atomic.Bool
	cancel := h.node.Drain(func(outcome error) {
		err = outcome
		finished.Store(true)
	})
	if net.runUntil(drainTimeout, &finished); !finished.Load() {
		cancel()
		return fmt.Errorf("sim: peer %d did not drain in %v", i, drainTimeout)
	}
	return err
}
