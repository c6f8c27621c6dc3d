// Package rpctest carries frames between the layers under test, in virtual time.
package rpctest

import (
	"cmp"
	"encoding/binary"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Delay is the time that a frame takes, unless its pair of peers has another.
const Delay = 10 * time.Millisecond

// A Network loses a frame only where it is told to.
type Network struct {
	*schedtest.Clock
	// Drop, if set, sees every frame and says whether to lose it.
	Drop func(from, to peer.ID, frame *pb.Frame) bool

	ports  map[peer.ID]*Port
	delays map[[2]peer.ID]time.Duration
}

// NewNetwork returns a network without peers.
func NewNetwork() *Network {
	return &Network{Clock: schedtest.NewClock(), ports: make(map[peer.ID]*Port), delays: make(map[[2]peer.ID]time.Duration)}
}

func pair(a, b peer.ID) [2]peer.ID { return [2]peer.ID{min(a, b), max(a, b)} }

// SetDelay sets the time that frames take between two peers.
func (n *Network) SetDelay(a, b peer.ID, d time.Duration) { n.delays[pair(a, b)] = d }

// Cut loses every frame between two peers, until SetDelay.
func (n *Network) Cut(a, b peer.ID) { n.SetDelay(a, b, -1) }

func (n *Network) delay(from *Port, to peer.ID) (time.Duration, bool) {
	d := cmp.Or(n.delays[pair(from.ID, to)], Delay)
	return d, d > 0 && !from.Down && n.ports[to] != nil && !n.ports[to].Down
}

// A Port is one peer's transport.
type Port struct {
	ID peer.ID
	// Receive gets its frames.
	Receive func(from peer.ID, frame *pb.Frame)
	// Down silences it.
	Down bool
	// Uplink bounds what it sends, in bytes a second, if it is not zero. Sent counts those bytes.
	Uplink, Sent int
	// Whole has it take no pieces, as a released peer does.
	Whole bool
	// Retained holds the peers to which it was asked to keep a stream.
	Retained map[peer.ID]bool

	net *Network
	// free is when its line will have sent all that it has.
	free   time.Time
	pieces map[peer.ID]*flow.Assembler
}

// NewPort adds a peer with the next ID.
func (n *Network) NewPort() *Port {
	const identityHash = 0
	id := peer.ID(binary.BigEndian.AppendUint16([]byte{identityHash, 2}, uint16(len(n.ports))))
	n.ports[id] = &Port{ID: id, Receive: func(peer.ID, *pb.Frame) {}, Retained: make(map[peer.ID]bool), pieces: make(map[peer.ID]*flow.Assembler), net: n}
	return n.ports[id]
}

// Send implements [rpc.Transport].
func (p *Port) Send(to overlay.Peer, frame *pb.Frame) {
	size, now := proto.Size(frame), p.net.Now()
	if p.Sent += size; p.free.Before(now) {
		p.free = now
	}
	if p.Uplink > 0 {
		p.free = p.free.Add(time.Duration(size) * time.Second / time.Duration(p.Uplink))
	}
	if d, ok := p.net.delay(p, to.ID); (p.net.Drop == nil || !p.net.Drop(p.ID, to.ID, frame)) && ok {
		p.net.After(p.free.Sub(now)+d, func() { p.net.ports[to.ID].receive(p.ID, frame) })
	}
}

// Backlog is how long a frame that is sent now waits for the line.
func (p *Port) Backlog() time.Duration { return max(p.free.Sub(p.net.Now()), 0) }

// TakesPieces implements [rpc.Transport].
func (p *Port) TakesPieces(id peer.ID) bool { return p.net.ports[id] != nil && !p.net.ports[id].Whole }

func (p *Port) receive(from peer.ID, frame *pb.Frame) {
	if p.Receive(from, frame); frame.GetPiece() == nil {
		return
	}
	if p.pieces[from] == nil {
		p.pieces[from] = new(flow.Assembler)
	}
	if whole, _ := p.pieces[from].Add(frame.GetPiece()); whole != nil {
		p.Receive(from, whole)
	}
}

// Ping implements [rpc.Pinger].
func (p *Port) Ping(to overlay.Peer, done func(time.Duration, error)) {
	if d, ok := p.net.delay(p, to.ID); ok {
		p.net.After(2*d, func() { done(2*d, nil) })
	} else {
		p.net.After(time.Second, func() { done(0, errors.New("no answer")) })
	}
}

// Retain notes a link.
func (p *Port) Retain(to overlay.Peer) { p.Retained[to.ID] = true }

// Release undoes that.
func (p *Port) Release(id peer.ID) { delete(p.Retained, id) }
