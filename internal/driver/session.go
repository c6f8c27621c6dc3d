package driver

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxStreams bounds a peer's streams. Two are normal, if both ends open one at
// the same moment.
const maxStreams = 4

// service is the name of Ringway's scope in the resource manager.
const service = "ringway"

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
	allowance
}

type stream struct {
	network.Stream
	// finished is set once this end will write no more.
	finished bool
}

func (st *stream) isGuest() bool { return !st.finished && st.Stat().Direction == network.DirInbound }

func (d *Driver) session(p overlay.Peer) *session {
	s := d.sessions[p.ID]
	if s == nil {
		s = &session{id: p.ID, allowance: newAllowance(d.PeerRate)}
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

func (d *Driver) open(s *session) {
	if s.opening {
		return
	}
	s.opening = true
	addrs := s.addrs
	d.workers.Go(func() {
		opened, dialled, err := d.openStream(s.id, addrs)
		if err == nil {
			err = d.adopt(opened)
		}
		d.post(func() {
			s.opening = false
			s.noteDial(dialled)
			if err != nil && s.writable() == nil {
				d.takeQueued(s)
				log.Debugw("cannot reach a peer", "self", d.host.ID(), "peer", s.id, "err", err)
				d.node.Unreachable(s.id, err)
			}
			d.flush(s)
		})
	})
}

func (d *Driver) handleStream(opened network.Stream) {
	if !d.admits(opened.Conn().RemotePeer()) {
		log.Debugw("refusing a peer that is not admitted", "peer", opened.Conn().RemotePeer())
		_ = opened.ResetWithError(network.StreamGated)
	} else if err := d.adopt(opened); err != nil {
		log.Debugw("refusing a stream", "peer", opened.Conn().RemotePeer(), "err", err)
	}
}

// adopt hands a new stream to the loop, or resets it.
func (d *Driver) adopt(opened network.Stream) error {
	if err := opened.Scope().SetService(service); err != nil {
		_ = opened.ResetWithError(network.StreamResourceLimitExceeded)
		return err
	}
	_, err := await(context.Background(), d, func(done func(struct{})) {
		s, st := d.session(overlay.Peer{ID: opened.Conn().RemotePeer()}), &stream{Stream: opened}
		s.streams = append(s.streams, st)
		if len(s.streams) > maxStreams {
			d.streamEnded(s, s.streams[0], network.ErrReset)
		}
		d.workers.Go(func() { d.read(s, st) })
		d.noteConn(opened.Conn())
		d.flush(s)
		done(struct{}{})
	})
	if err != nil {
		_ = opened.Reset()
	}
	return err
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
		switch {
		case errors.Is(cause, protocol.ErrBadFrame):
			_ = st.ResetWithError(network.StreamProtocolViolation)
		case errors.Is(cause, errNotAdmitted):
			_ = st.ResetWithError(network.StreamGated)
		case cause != nil && !errors.Is(cause, io.EOF) || st.Close() != nil:
			_ = st.Reset()
		}
	})
}
