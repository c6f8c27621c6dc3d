// Package simtcp is a libp2p transport on simulated TCP. libp2p's own upgrader runs
// on its byte streams, so the security handshake and the multiplexer are real.
//
// It has a send buffer, segments that pass through the host's line, selective and
// delayed acknowledgements, Reno's congestion window, and delivery in order. It has
// no receive window, pacing, tail loss probe, keep-alive or NAT.
//
// It owns no goroutine. All waiting is on a [sync.Cond] or a channel, since a
// goroutine that waits for a mutex stalls the virtual time of [testing/synctest].
package simtcp

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// These follow Linux on Ethernet.
const (
	headers     = 52 // of IPv4 and TCP with time stamps
	segmentSize = 1500 - headers
	sendBuffer  = 256 << 10
	ackDelay    = 40 * time.Millisecond
	backlog     = 4096
)

// A Stage is what a network needs to know of its hosts, which go by number.
type Stage struct {
	Latency latency.Model
	Sites   *wan.Network
	Line    func(host int) *shaper.Shaper
	// Separated reports whether two hosts hear nothing of each other. A host that is
	// off the network is separated even from itself.
	Separated func(a, b int) bool
}

// A Network joins the transports of a set of hosts.
type Network struct {
	stage Stage
	sent  atomic.Int64

	// mu may be taken while a connection's mutex is held, never the other way round.
	mu        sync.Mutex
	listeners map[netip.AddrPort]*listener
}

// New returns a network on which nobody listens yet.
func New(stage Stage) *Network {
	return &Network{stage: stage, listeners: map[netip.AddrPort]*listener{}}
}

// BytesSent returns the payload of the segments that have left their lines for a host
// within reach, lost and repeated ones included.
func (n *Network) BytesSent() int64 { return n.sent.Load() }

func (n *Network) listenerAt(addr netip.AddrPort) *listener {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.listeners[addr]
}
