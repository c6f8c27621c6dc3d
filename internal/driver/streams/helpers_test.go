package streams

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var remote = overlay.Peer{ID: "remote"}

// A pipe is one end of an unbuffered stream with the remote peer.
type pipe struct {
	network.Stream
	in, out   net.Conn
	direction network.Direction
	scope     scope
	// code is that of the first reset with an error.
	code atomic.Uint32
}

func newPipe(direction network.Direction) (near, far *pipe) {
	near, far = &pipe{direction: direction}, new(pipe)
	near.in, far.out = net.Pipe()
	far.in, near.out = net.Pipe()
	return near, far
}

func (p *pipe) Read(b []byte) (int, error)         { return p.in.Read(b) }
func (p *pipe) Write(b []byte) (int, error)        { return p.out.Write(b) }
func (p *pipe) SetReadDeadline(t time.Time) error  { return p.in.SetReadDeadline(t) }
func (p *pipe) SetWriteDeadline(t time.Time) error { return p.out.SetWriteDeadline(t) }
func (p *pipe) CloseWrite() error                  { return p.out.Close() }
func (p *pipe) Close() error                       { return errors.Join(p.in.Close(), p.out.Close()) }
func (p *pipe) Reset() error                       { return p.Close() }
func (p *pipe) Stat() network.Stats                { return network.Stats{Direction: p.direction} }
func (p *pipe) Conn() network.Conn                 { return conn{} }
func (p *pipe) Scope() network.StreamScope         { return &p.scope }

func (p *pipe) ResetWithError(code network.StreamErrorCode) error {
	p.code.CompareAndSwap(0, uint32(code))
	return p.Reset()
}

type conn struct{ network.Conn }

func (conn) RemotePeer() peer.ID { return remote.ID }

type scope struct {
	network.NullScope
	full     atomic.Bool
	reserved atomic.Int64
}

func (s *scope) ReserveMemory(size int, _ uint8) error {
	if s.full.Load() {
		return network.ErrResourceLimitExceeded
	}
	s.reserved.Add(int64(size))
	return nil
}

func (s *scope) ReleaseMemory(size int) { s.reserved.Add(-int64(size)) }

// A rig is a manager, with the dialer below it and the node above.
type rig struct {
	*testing.T
	manager *Manager
	// dialled has the far ends of the streams that the manager opens.
	dialled chan *pipe
	banned  atomic.Bool
	// The loop owns the rest.
	dialErr error
	// busy is set while the connection cannot be hung up yet.
	busy   bool
	events []string
}

// run gives a test a rig in virtual time.
func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r, loop := &rig{T: t, dialled: make(chan *pipe, 8)}, eventloop.New()
		r.manager = New(loop, Config{
			Dialer:   r,
			Handler:  r,
			Opened:   func(network.Conn) {},
			Admit:    func(id peer.ID) bool { return id == remote.ID && !r.banned.Load() },
			PeerRate: 1000,
		})
		loop.Start(r.manager.Close)
		defer loop.Close()
		test(r)
	})
}

func (r *rig) NewStream(context.Context, peer.ID, []ma.Multiaddr) (network.Stream, error) {
	if r.dialErr != nil {
		return nil, r.dialErr
	}
	near, far := newPipe(network.DirOutbound)
	r.dialled <- far
	return near, nil
}

func (r *rig) Explain(_ peer.ID, err error) error { return err }

func (r *rig) HangUp(peer.ID) bool { return !r.busy }

func (r *rig) Receive(_ peer.ID, frame *pb.Frame) {
	r.events = append(r.events, fmt.Sprint("call ", frame.GetCall()))
}
func (r *rig) Arriving(peer.ID)     { r.events = append(r.events, "arriving") }
func (r *rig) Disconnected(peer.ID) { r.events = append(r.events, "disconnected") }
func (r *rig) Unreachable(_ peer.ID, err error) {
	r.events = append(r.events, "unreachable: "+err.Error())
}

// do runs a job on the loop, between two moments at which everything is at rest.
func (r *rig) do(job func()) {
	synctest.Wait()
	require.NoError(r, r.manager.loop.Do(job))
	synctest.Wait()
}

// news returns what the node has been told since the last call.
func (r *rig) news() (events []string) {
	r.do(func() { events, r.events = r.events, nil })
	return events
}

func (r *rig) inSession() (in bool) {
	r.do(func() { in = r.manager.InSession(remote.ID) })
	return in
}

func (r *rig) send(frames ...*pb.Frame) {
	r.do(func() {
		for _, frame := range frames {
			r.manager.Send(remote, frame)
		}
	})
}

// accept has the remote peer open a stream.
func (r *rig) accept() (near, far *pipe) {
	near, far = newPipe(network.DirInbound)
	r.manager.Accept(near)
	return near, far
}

func (r *rig) write(far *pipe, frame *pb.Frame) {
	encoded, err := protocol.AppendFrame(nil, frame)
	require.NoError(r, err)
	// The outcome shows in what the node is told.
	go func() { _, _ = far.Write(encoded) }()
	synctest.Wait()
}

func (r *rig) read(far *pipe, n int) (frames []*pb.Frame) {
	reader := protocol.NewReader(far)
	for range n {
		frame, err := reader.ReadFrame()
		require.NoError(r, err)
		frames = append(frames, frame)
	}
	return frames
}

func call(id uint32) *pb.Frame { return &pb.Frame{Call: id} }

// padded returns a frame of a little over size bytes.
func padded(size int) *pb.Frame {
	return &pb.Frame{Body: &pb.Frame_Ack{Ack: &pb.Ack{Proximity: make([]byte, size)}}}
}
