// Package memnet is an in-memory libp2p transport that keeps QUIC's round trips
// and time-outs at a small part of its cost. Package fabric tests it side by
// side with real QUIC.
//
// It has no packets, encryption, congestion control or limit on open streams,
// and after a silence it resends at once where QUIC would wait for its next
// probe. Both sides of a hole punch dial, so it may leave two connections.
//
// It owns no goroutine: frames wait in a queue, and a timer delivers them. All
// waiting is on a [sync.Cond] or a channel, since a goroutine that waits for a
// mutex stalls the virtual time of [testing/synctest].
package memnet

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// These follow libp2p's QUIC.
const (
	dialTimeout  = 5 * time.Second
	firstResend  = 200 * time.Millisecond // of an unanswered hello; doubles each time
	idleTimeout  = 30 * time.Second
	streamWindow = 512 << 10 // bytes written but not yet known to be read
)

// Bounds on what has arrived but has not been accepted. More is refused.
const (
	connBacklog   = 4096
	streamBacklog = 4096
)

// Network joins the transports of a set of numbered hosts.
type Network struct {
	model     latency.Model
	wan       *wan.Network
	separated func(a, b int) bool
	sent      atomic.Int64

	// mu may be taken while a link's mutex is held, never the other way round.
	mu        sync.Mutex
	listeners map[wan.Socket]*listener
	conns     map[int]map[*conn]struct{} // open ones, by host
}

// New returns a network with the model's delays between hosts at their sites. Two
// hosts hear nothing of each other while separated says so.
func New(model latency.Model, sites *wan.Network, separated func(a, b int) bool) *Network {
	return &Network{
		model:     model,
		wan:       sites,
		separated: separated,
		listeners: map[wan.Socket]*listener{},
		conns:     map[int]map[*conn]struct{}{},
	}
}

// Recheck silences or revives a host's connections. Call it when the host has
// moved, been separated from another, or been joined to it again.
func (n *Network) Recheck(host int) {
	n.mu.Lock()
	conns := slices.Collect(maps.Keys(n.conns[host]))
	n.mu.Unlock()
	for _, c := range conns {
		c.link.recheck()
	}
}

// BytesSent returns the bytes that all streams have carried to their other end, or
// that a line has lost.
func (n *Network) BytesSent() int64 { return n.sent.Load() }

func (n *Network) listenerAt(socket wan.Socket) *listener {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.listeners[socket]
}

func (n *Network) addListener(l *listener) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners[l.transport.host.Socket] = l
}

func (n *Network) removeListener(l *listener) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if socket := l.transport.host.Socket; n.listeners[socket] == l {
		delete(n.listeners, socket)
	}
}

func (n *Network) addConn(c *conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	host := c.transport.host.Socket.Host
	if n.conns[host] == nil {
		n.conns[host] = map[*conn]struct{}{}
	}
	n.conns[host][c] = struct{}{}
}

func (n *Network) removeConn(c *conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.conns[c.transport.host.Socket.Host], c)
}
