package streams

import (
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
	// takesPieces is the peer's word.
	takesPieces bool
	// writing is the stream that a write is under way on.
	writing *stream
	lifetime
	allowance allowance
}

type stream struct {
	network.Stream
	// begun is set once this end has written, and finished once it will write no more.
	begun, finished bool
}

// isOpenInbound reports whether the peer opened the stream, and this end has not finished it.
func (st *stream) isOpenInbound() bool {
	return !st.finished && st.Stat().Direction == network.DirInbound
}

func (m *Manager) session(p overlay.Peer) *session {
	s := m.sessions[p.ID]
	if s == nil {
		s = &session{id: p.ID, allowance: newAllowance(m.cfg.PeerRate)}
		m.sessions[p.ID] = s
		m.watchIdleness(s)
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

func (m *Manager) open(s *session) {
	if s.opening {
		return
	}
	s.opening = true
	addrs := s.addrs
	m.loop.Go(func() {
		err := m.dial(s.id, addrs)
		m.loop.Post(func() {
			s.opening = false
			if err != nil && s.writable() == nil {
				m.takeQueued(s)
				log.Debugw("cannot reach a peer", "self", m.cfg.Self, "peer", s.id, "err", err)
				m.cfg.Handler.Unreachable(s.id, err)
			}
			m.flush(s)
		})
	})
}

func (m *Manager) dial(id peer.ID, addrs []ma.Multiaddr) error {
	if !m.admits(id) {
		return errNotAdmitted
	}
	opened, err := m.cfg.Dialer.NewStream(m.loop.Context(), id, addrs)
	if err != nil {
		return err
	}
	return m.adopt(opened)
}

// Accept is the host's handler of inbound streams.
func (m *Manager) Accept(opened network.Stream) {
	if !m.admits(opened.Conn().RemotePeer()) {
		log.Debugw("refusing a peer that is not admitted", "peer", opened.Conn().RemotePeer())
		_ = opened.ResetWithError(network.StreamGated)
	} else if err := m.adopt(opened); err != nil {
		log.Debugw("refusing a stream", "peer", opened.Conn().RemotePeer(), "err", err)
	}
}

// adopt hands a new stream to the loop, or resets it.
func (m *Manager) adopt(opened network.Stream) error {
	if err := opened.Scope().SetService(service); err != nil {
		_ = opened.ResetWithError(network.StreamResourceLimitExceeded)
		return err
	}
	err := m.loop.Do(func() {
		s, st := m.session(overlay.Peer{ID: opened.Conn().RemotePeer()}), &stream{Stream: opened}
		s.streams = append(s.streams, st)
		if len(s.streams) > maxStreams {
			m.streamEnded(s, s.streams[0], network.ErrReset)
		}
		m.loop.Go(func() { m.read(s, st) })
		m.cfg.Opened(opened.Conn())
		m.flush(s)
	})
	if err != nil {
		_ = opened.Reset()
	}
	return err
}

// streamEnded may be told twice, by the reader and by the writer.
func (m *Manager) streamEnded(s *session, st *stream, cause error) {
	i := slices.Index(s.streams, st)
	if i < 0 {
		return
	}
	s.streams = slices.Delete(s.streams, i, i+1)
	orderly := errors.Is(cause, io.EOF)
	// An orderly end lets a write in progress finish; that disposes of it.
	if !orderly || s.writing != st {
		m.dispose(st, cause)
	}
	if errors.Is(cause, protocol.ErrBadFrame) {
		log.Infow("resetting a stream", "peer", s.id, "err", cause)
	}
	switch {
	case m.drained != nil:
		m.checkDrained()
	case st.finished || s.writable() != nil:
	case orderly:
		m.cfg.Handler.Disconnected(s.id)
	default:
		m.cfg.Handler.Unreachable(s.id, m.cfg.Dialer.Explain(s.id, cause))
	}
}

// dispose works off the loop, as a muxer may block even on a reset.
func (m *Manager) dispose(st *stream, cause error) {
	m.loop.Go(func() {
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
