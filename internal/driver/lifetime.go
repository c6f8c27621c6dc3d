package driver

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// idleInterval paces the winding down of a session that is no link. After one
// quiet interval its streams are closed, and after a second its connection.
const idleInterval = 10 * time.Second

// guestPatience is the quiet intervals for which the peer may keep a stream that
// it opened. It outlasts a client's pause between greetings.
const guestPatience = int(15 * time.Minute / idleInterval)

// linkValue is what a link adds to its peer's worth in the connection manager.
const linkValue = 20

// lifetime decides how long a session lasts.
type lifetime struct {
	// retained is set while the peer is a link.
	retained bool
	// used is set by traffic, and cleared at each idle check.
	used bool
	// quiet counts the idle checks since then.
	quiet int
	// pings counts those under way.
	pings int
	idle  *timer
	// dialled is the connection, if it was made for Ringway's sake.
	dialled network.Conn
}

func (l *lifetime) noteDial(conn network.Conn) {
	if conn != nil {
		l.dialled = conn
	}
}

func (e env) Retain(p overlay.Peer) {
	e.session(p).retained = true
	e.host.ConnManager().Protect(p.ID, string(e.Protocol))
	e.host.ConnManager().TagPeer(p.ID, string(e.Protocol), linkValue)
	if err := e.host.Peerstore().Put(p.ID, string(e.Protocol)+"/position", []byte(p.Position)); err != nil {
		log.Debugw("cannot write to the peerstore", "peer", p.ID, "err", err)
	}
}

func (d *Driver) unprotect(id peer.ID) {
	d.host.ConnManager().UntagPeer(id, string(d.Protocol))
	d.host.ConnManager().Unprotect(id, string(d.Protocol))
}

func (e env) Release(id peer.ID) {
	e.unprotect(id)
	if s := e.sessions[id]; s != nil {
		s.retained = false
		e.watchIdleness(s)
	}
}

func (d *Driver) watchIdleness(s *session) {
	if s.idle != nil {
		return
	}
	s.idle = d.after(idleInterval, func() {
		s.idle = nil
		switch {
		case s.retained:
			return
		case s.used || s.opening || s.pings > 0 || s.writing != nil:
			s.used, s.quiet = false, 0
		case s.quiet < guestPatience && slices.ContainsFunc(s.streams, (*stream).isGuest):
			s.quiet++
			d.finishStreams(s, func(st *stream) bool { return !st.isGuest() })
		case len(s.streams) > 0:
			d.finishStreams(s, anyStream)
		case d.load.owes(s):
		case d.hangUp(s):
			delete(d.sessions, s.id)
			return
		}
		d.watchIdleness(s)
	})
}

func anyStream(*stream) bool { return true }

// finishStreams closes this end's half of streams. The peer closes the
// other half, so nothing that it has sent meanwhile is lost.
func (d *Driver) finishStreams(s *session, which func(*stream) bool) {
	if s.writing != nil {
		return
	}
	for _, st := range s.streams {
		if !st.finished && which(st) {
			st.finished = true
			d.workers.Go(func() {
				if st.CloseWrite() != nil || st.SetReadDeadline(time.Now().Add(idleInterval)) != nil {
					_ = st.Reset()
				}
			})
		}
	}
}

// hangUp closes a connection that Ringway made, or else every peer ever pinged
// would stay connected. It leaves alone one that anything else has shown an
// interest in, and reports false if it is too early to tell.
func (d *Driver) hangUp(s *session) bool {
	conn, manager := s.dialled, d.host.ConnManager()
	if conn == nil || conn.IsClosed() || manager.IsProtected(s.id, "") {
		return true
	}
	if tags := manager.GetTagInfo(s.id); tags != nil && tags.Value > 0 {
		return true
	}
	if streams := conn.GetStreams(); len(streams) > 0 {
		housekeeping := []protocol.ID{"", d.Protocol, ping.ID, identify.ID, identify.IDPush}
		return slices.ContainsFunc(streams, func(st network.Stream) bool { return !slices.Contains(housekeeping, st.Protocol()) })
	}
	d.workers.Go(func() { _ = conn.Close() })
	return true
}

// drain ends every stream in order, and closes drained when the peers have too.
func (d *Driver) drain(drained chan struct{}) {
	d.drained = drained
	for _, s := range d.sessions {
		d.finishStreams(s, anyStream)
	}
	d.checkDrained()
}

func (d *Driver) checkDrained() {
	for _, s := range d.sessions {
		if len(s.streams) > 0 {
			return
		}
	}
	select {
	case <-d.drained:
	default:
		close(d.drained)
	}
}

// abandon frees what a session holds, when the loop ends.
func (d *Driver) abandon(s *session) {
	d.unprotect(s.id)
	if s.idle != nil {
		s.idle.Stop()
	}
	for _, st := range s.streams {
		d.dispose(st, ErrClosed)
	}
	if s.writing != nil {
		d.dispose(s.writing, ErrClosed)
	}
}
