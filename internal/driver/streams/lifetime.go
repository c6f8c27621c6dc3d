package streams

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// idleInterval paces the winding down of a session that is no link. After one
// quiet interval its streams are closed, and after a second its connection.
const idleInterval = 10 * time.Second

// briefInterval replaces it on a client, whose passing connections would fill the servers.
const briefInterval = 2 * time.Second

// inboundIdleChecks counts the quiet intervals for which the peer may keep a
// stream that it opened. It outlasts a client's pause between greetings.
const inboundIdleChecks = int(15 * time.Minute / idleInterval)

// lifetime decides how long a session lasts.
type lifetime struct {
	// retained is set while the peer is a link.
	retained bool
	// used is set by traffic, and cleared at each idle check.
	used bool
	// quiet counts the idle checks since then.
	quiet int
	// holds counts the uses of the connection that are under way beside the streams.
	holds int
	idle  *eventloop.Timer
}

// Retain keeps the session with a link warm, until [Manager.Release].
func (m *Manager) Retain(p overlay.Peer) { m.session(p).retained = true }

// Release lets a session end once it is quiet.
func (m *Manager) Release(id peer.ID) {
	if s := m.sessions[id]; s != nil {
		s.retained = false
		m.watchIdleness(s)
	}
}

// Hold counts other use of a peer's connection, such as a ping, as the session's
// traffic until done is called.
func (m *Manager) Hold(p overlay.Peer) (done func()) {
	s := m.session(p)
	s.holds++
	return func() { s.holds-- }
}

func (m *Manager) watchIdleness(s *session) {
	if s.idle != nil {
		return
	}
	interval := idleInterval
	if m.cfg.Brief != nil && m.cfg.Brief() {
		interval = briefInterval
	}
	s.idle = m.loop.After(interval, func() {
		s.idle = nil
		switch {
		case s.retained:
			return
		case s.used || s.opening || s.holds > 0 || s.writing != nil:
			s.used, s.quiet = false, 0
		case s.quiet < inboundIdleChecks && slices.ContainsFunc(s.streams, (*stream).isOpenInbound):
			s.quiet++
			m.finishStreams(s, func(st *stream) bool { return !st.isOpenInbound() })
		case len(s.streams) > 0:
			m.finishStreams(s, anyStream)
		case m.load.owes(&s.allowance):
		case m.cfg.Dialer.HangUp(s.id):
			delete(m.sessions, s.id)
			return
		}
		m.watchIdleness(s)
	})
}

func anyStream(*stream) bool { return true }

// finishStreams closes this end's half of streams. The peer closes the
// other half, so nothing that it has sent meanwhile is lost.
func (m *Manager) finishStreams(s *session, which func(*stream) bool) {
	if s.writing != nil {
		return
	}
	for _, st := range s.streams {
		if !st.finished && which(st) {
			st.finished = true
			m.loop.Go(func() {
				if st.CloseWrite() != nil || st.SetReadDeadline(time.Now().Add(idleInterval)) != nil {
					_ = st.Reset()
				}
			})
		}
	}
}
