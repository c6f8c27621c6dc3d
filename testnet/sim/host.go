package sim

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/liar"
)

// QUIC's time-outs for a dial and for a connection that meet with silence.
const (
	dialTimeout = 5 * time.Second
	idleTimeout = 30 * time.Second
)

var errSilence = errors.New("no answer")

// A host is the simulator's driver for one node.
type host struct {
	net   *Network
	shard *shard
	index int
	// made counts the events that it has made.
	made uint64
	sent int
	id   peer.ID
	// node is nil once the host has gone.
	node *node.Node
	// side is the same on hosts that can reach each other.
	side int
	// rand draws what faults do to its frames.
	rand *rand.Rand
	// liar is nil while it is honest.
	liar *liar.Liar
	clock
	line line
	// pieces are the unfinished frames from each host.
	pieces map[*host]*flow.Assembler
	phase  lifecycle.Phase
	// records are those of its last run, and disk outlives a crash.
	records *recorddb.DB
	disk    disk
	setup   Setup
	seeds   []peer.AddrInfo
	// dated is the date of its newest record.
	dated int64
}

var _ node.Env = (*host)(nil)

func (h *host) reaches(other *host) bool {
	return other != nil && other.awake() && other.side == h.side && !h.net.blocked(h.index, other.index)
}

// stamp gives an event its place in the order of all.
func (h *host) stamp(at time.Duration, e *event) timed[*event] {
	const hostBits = 24
	h.made++
	e.traced = h.shard.tracing
	return timed[*event]{at, uint64(h.index)<<(64-hostBits) | h.made, e}
}

func (h *host) schedule(delay time.Duration, e *event) {
	s := h.shard
	item := h.stamp(s.now+delay, e)
	if e.host.shard == s {
		s.events.push(item)
	} else {
		s.outbox = append(s.outbox, item)
	}
}

func (h *host) Send(to overlay.Peer, frame *pb.Frame) {
	if h.liar != nil {
		frame = h.liar.Outgoing(h.node.Self(), frame)
	}
	h.sent++
	h.shard.count(&h.shard.traffic.Frames)
	if h.net.config.CountBytes {
		h.shard.traffic.count(frame)
	}
	other := h.net.byID[to.ID]
	if h.net.tap != nil {
		h.net.tap(h, other, frame)
	}
	if !h.reaches(other) {
		return
	}
	delay := max(h.net.config.Latency.RTT(h.index, other.index)/2, minDelay)
	delay = h.transmit(other, frame, delay)
	if f := h.net.faults; (f.Loss > 0 || f.Delay > 0) && !pacesBulk(frame) {
		if h.rand.Float64() < f.Loss {
			return
		}
		delay += time.Duration(h.rand.Float64() * float64(f.Delay))
	}
	h.schedule(delay, &event{host: other, node: other.node, frame: frame, from: h})
}

func (h *host) receive(from *host, frame *pb.Frame) {
	if h.suspension != nil {
		return
	}
	if h.liar != nil {
		var answer *pb.Frame
		if frame, answer = h.liar.Incoming(h.node.Self(), frame); answer != nil {
			h.Send(overlay.Peer{ID: from.id}, answer)
		}
	}
	if frame != nil {
		h.node.Receive(from.id, frame)
	}
	if piece := frame.GetPiece(); piece != nil {
		h.assemble(from, piece)
	}
}

func (h *host) Ping(to overlay.Peer, done func(time.Duration, error)) {
	h.shard.count(&h.shard.traffic.Pings)
	if other := h.net.byID[to.ID]; h.reaches(other) {
		rtt := max(h.net.config.Latency.RTT(h.index, other.index), 2*minDelay)
		h.After(rtt, func() { done(rtt, nil) })
		return
	}
	h.After(dialTimeout, func() { done(0, errSilence) })
}

// Streams are always warm.

func (h *host) Retain(overlay.Peer) {}
func (h *host) Release(peer.ID)     {}

func (h *host) PhaseChanged(phase lifecycle.Phase) { h.phase = phase }

// Deliver echoes the message.
func (h *host) Deliver(message *pb.Record, done func([]byte, error)) { done(message.GetValue(), nil) }

// timeOutConnections does what the transport does for links that fell silent.
func (h *host) timeOutConnections() {
	node := h.node
	for _, l := range node.Status().Links {
		if other := h.net.byID[l.ID]; other != nil && other.node != nil {
			other.After(idleTimeout, func() {
				if !other.reaches(h) || h.node != node {
					other.node.Disconnected(h.id)
				}
			})
		}
	}
}

func (h *host) stop() {
	if h.node != nil {
		h.shard.traffic.add(h.node.Counters())
		h.resume()
		h.node.Stop()
		h.node, h.pieces = nil, nil
		h.disk.cutPower()
	}
}
