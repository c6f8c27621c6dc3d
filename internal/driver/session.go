package driver

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxQueued bounds the bytes that wait to be written to one peer. Frames
	// beyond it are dropped, and their calls time out.
	maxQueued = 8 << 20
	// maxStreams bounds a peer's streams. Two are normal, if both ends open
	// one at the same moment.
	maxStreams = 4
	// writeTimeout resets the stream of a peer that does not read.
	writeTimeout = 30 * time.Second
)

// A session is the traffic with one peer. Either end may open a stream, and
// both write to it.
type session struct {
	id    peer.ID
	addrs []ma.Multiaddr
	// streams are oldest first. The newest is written to, since an older one
	// may date from before the peer restarted.
	streams []*stream
	queued  []byte
	opening bool
	// writing is the stream that a write is under way on.
	writing *stream
	lifetime
}

type stream struct {
	network.Stream
	// finished is set once this end will write no more.
	finished bool
}

func (d *Driver) session(p overlay.Peer) *session {
	s := d.sessions[p.ID]
	if s == nil {
		s = &session{id: p.ID}
		d.sessions[p.ID] = s
		d.watchIdleness(s)
	}
	if len(p.Addrs) > 0 {
		s.addrs = p.Addrs
	}
	s.used = true
	return s
}

func (s *session) writable() *stream {
	for _, st := range slices.Backward(s.streams) {
		if !st.finished {
			return st
		}
	}
	return nil
}

func (e env) Send(to overlay.Peer, frame *pb.Frame) {
	if e.drained != nil {
		return
	}
	s := e.session(to)
	if len(s.queued) > maxQueued {
		log.Debugw("dropping a frame for a peer that is behind", "peer", to.ID)
		return
	}
	var err error
	if s.queued, err = protocol.AppendFrame(s.queued, frame); err != nil {
		log.Warnw("dropping a frame", "peer", to.ID, "err", err)
	}
	e.flush(s)
}

// flush writes everything that is queued in one go.
func (d *Driver) flush(s *session) {
	if s.writing != nil || len(s.queued) == 0 {
		return
	}
	st := s.writable()
	if st == nil {
		d.open(s)
		return
	}
	frames := s.queued
	s.queued, s.writing = nil, st
	d.workers.Go(func() {
		// A transport without deadlines still has its own time-outs.
		_ = st.SetWriteDeadline(time.Now().Add(writeTimeout))
		_, err := st.Write(frames)
		d.post(func() {
			s.writing = nil
			if err != nil {
				d.streamEnded(s, st, err)
			}
			if !slices.Contains(s.streams, st) {
				d.dispose(st, err)
			}
			d.flush(s)
			if d.drained != nil {
				d.finishStreams(s)
			}
		})
	})
}

func (d *Driver) open(s *session) {
	if s.opening {
		return
	}
	s.opening = true
	addrs := s.addrs
	d.workers.Go(func() {
		opened, dialled, err := d.openStream(s.id, addrs)
		if err == nil && !d.adopt(opened) {
			return
		}
		d.post(func() {
			s.opening = false
			s.noteDial(dialled)
			if err != nil && s.writable() == nil {
				s.queued = nil
				log.Debugw("cannot reach a peer", "self", d.host.ID(), "peer", s.id, "err", err)
				d.node.Unreachable(s.id, err)
			}
			d.flush(s)
		})
	})
}

func (d *Driver) handleStream(opened network.Stream) { d.adopt(opened) }

// adopt hands a new stream to the loop, or resets it if the driver has closed.
func (d *Driver) adopt(opened network.Stream) bool {
	_, err := await(context.Background(), d, func(done func(struct{})) {
		s, st := d.session(overlay.Peer{ID: opened.Conn().RemotePeer()}), &stream{Stream: opened}
		s.streams = append(s.streams, st)
		if len(s.streams) > maxStreams {
			d.streamEnded(s, s.streams[0], network.ErrReset)
		}
		d.workers.Go(func() { d.read(s, st) })
		d.flush(s)
		done(struct{}{})
	})
	if err != nil {
		_ = opened.Reset()
	}
	return err == nil
}

func (d *Driver) read(s *session, st *stream) {
	frames := protocol.NewReader(st)
	for {
		frame, err := frames.ReadFrame()
		if err != nil {
			d.post(func() { d.streamEnded(s, st, err) })
			return
		}
		d.post(func() {
			s.used = true
			d.node.Receive(s.id, frame)
		})
	}
}

// streamEnded may be told twice, by the reader and by the writer.
func (d *Driver) streamEnded(s *session, st *stream, cause error) {
	i := slices.Index(s.streams, st)
	if i < 0 {
		return
	}
	s.streams = slices.Delete(s.streams, i, i+1)
	orderly := errors.Is(cause, io.EOF)
	// An orderly end lets a write in progress finish; that disposes of it.
	if !orderly || s.writing != st {
		d.dispose(st, cause)
	}
	if errors.Is(cause, protocol.ErrBadFrame) {
		log.Infow("resetting a stream", "peer", s.id, "err", cause)
	}
	switch {
	case d.drained != nil:
		d.checkDrained()
	case st.finished || s.writable() != nil:
	case orderly:
		d.node.Disconnected(s.id)
	default:
		d.node.Unreachable(s.id, d.explain(s.id, cause))
	}
}

// dispose works off the loop, as a muxer may block even on a reset.
func (d *Driver) dispose(st *stream, cause error) {
	d.workers.Go(func() {
		if cause != nil && !errors.Is(cause, io.EOF) || st.Close() != nil {
			_ = st.Reset()
		}
	})
}
