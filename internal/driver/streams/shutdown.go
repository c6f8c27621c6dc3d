package streams

import "github.com/ringway-p2p/ringway/internal/driver/eventloop"

// Drain stops sending and ends every stream in order. It closes drained when the
// peers have too.
func (m *Manager) Drain(drained chan struct{}) {
	m.drained = drained
	for _, s := range m.sessions {
		m.finishStreams(s, anyStream)
	}
	m.checkDrained()
}

func (m *Manager) checkDrained() {
	for _, s := range m.sessions {
		if len(s.streams) > 0 {
			return
		}
	}
	select {
	case <-m.drained:
	default:
		close(m.drained)
	}
}

// Close resets the streams that are left. It is for the loop's last job.
func (m *Manager) Close() {
	for _, s := range m.sessions {
		if s.idle != nil {
			s.idle.Stop()
		}
		for _, st := range s.streams {
			m.dispose(st, eventloop.ErrClosed)
		}
		if s.writing != nil {
			m.dispose(s.writing, eventloop.ErrClosed)
		}
	}
}
