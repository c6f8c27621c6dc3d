package memnet

import (
	"bytes"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

var errWriteClosed = errors.New("write on a closed stream")

// stream is one end of a stream. Its unexported methods, update aside, need the
// link's mutex.
type stream struct {
	conn    *conn
	remote  *stream
	changed sync.Cond
	known   bool // to the host at this end

	received     queue[[]byte] // at most streamWindow bytes
	finished     bool          // nothing follows what is received
	uncredited   int           // bytes read that the writer has not been told of
	readErr      error
	readDeadline time.Time

	credit        int // bytes that may still be written
	writeErr      error
	writeDeadline time.Time
}

var _ network.MuxedStream = (*stream)(nil)

// newStream makes both ends of a stream, and returns the opener's.
func newStream(opener *conn) *stream {
	ends := new([2]stream)
	near, far := &ends[0], &ends[1]
	*near = stream{conn: opener, remote: far, credit: streamWindow, known: true}
	*far = stream{conn: opener.remote, remote: near, credit: streamWindow}
	near.changed.L, far.changed.L = &opener.link.mu, &opener.link.mu
	return near
}

// send applies a change to the other end after the link's delay.
func (s *stream) send(change func(remote *stream)) {
	s.conn.link.send(s.remote.conn, func() {
		change(s.remote)
		s.remote.changed.Broadcast()
		if !s.remote.known {
			s.remote.announce()
		}
	})
}

func (s *stream) announce() {
	s.known = true
	if len(s.conn.backlog) == streamBacklog {
		s.reset(network.StreamResourceLimitExceeded)
		return
	}
	s.conn.backlog.push(s)
	s.conn.acceptable.Signal()
}

func (s *stream) Read(p []byte) (int, error) {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	for {
		if s.readErr == nil && s.finished && len(s.received) == 0 {
			s.readErr = io.EOF
		}
		if err := s.obstacle(s.readErr, s.readDeadline); err != nil {
			return 0, err
		}
		if len(s.received) > 0 || len(p) == 0 {
			return s.consume(p), nil
		}
		s.conn.wait(&s.changed, s.readDeadline)
	}
}

func (s *stream) consume(p []byte) int {
	read := 0
	for read < len(p) && len(s.received) > 0 {
		n := copy(p[read:], s.received[0])
		read += n
		if s.received[0] = s.received[0][n:]; len(s.received[0]) == 0 {
			s.received.pop()
		}
	}
	// Credit goes back in large steps, so small exchanges cost no extra frame.
	if s.uncredited += read; s.uncredited >= streamWindow/4 {
		credit := s.uncredited
		s.uncredited = 0
		s.send(func(remote *stream) { remote.credit += credit })
	}
	return read
}

func (s *stream) Write(p []byte) (int, error) {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	written := 0
	for {
		if err := s.obstacle(s.writeErr, s.writeDeadline); err != nil {
			return written, err
		}
		if n := min(len(p)-written, s.credit); n > 0 {
			n, err := s.awaitLine(n)
			if err != nil {
				return written, err
			}
			data := bytes.Clone(p[written : written+n])
			s.send(func(remote *stream) { remote.receive(data) })
			s.credit -= n
			written += n
		}
		if written == len(p) {
			return written, nil
		}
		if s.credit <= 0 {
			s.conn.wait(&s.changed, s.writeDeadline)
		}
	}
}

func (s *stream) receive(data []byte) {
	s.conn.transport.network.sent.Add(int64(len(data)))
	if s.readErr == nil {
		s.received.push(data)
	}
}

// obstacle returns what stops a read or a write, given that direction's state.
func (s *stream) obstacle(ended error, deadline time.Time) error {
	switch {
	case ended != nil:
		return ended
	case s.conn.err != nil:
		return s.conn.err
	case !deadline.IsZero() && !time.Now().Before(deadline):
		return os.ErrDeadlineExceeded
	default:
		return nil
	}
}

// endReading drops unread data, and reports whether reading was still open.
func (s *stream) endReading(err error) bool {
	if s.readErr != nil {
		return false
	}
	s.readErr, s.received = err, nil
	return true
}

// endWriting reports whether writing was still open.
func (s *stream) endWriting(err error) bool {
	if s.writeErr != nil {
		return false
	}
	s.writeErr = err
	return true
}

// stopReading is QUIC's STOP_SENDING: once it arrives, writes fail.
func (s *stream) stopReading(code network.StreamErrorCode) {
	if s.endReading(&network.StreamError{ErrorCode: code}) {
		s.send(func(remote *stream) { remote.endWriting(&network.StreamError{ErrorCode: code, Remote: true}) })
	}
}

func (s *stream) finishWriting() {
	if s.endWriting(errWriteClosed) {
		s.send(func(remote *stream) { remote.finished = true })
	}
}

// reset adds QUIC's RESET_STREAM: once it arrives, unread data is lost, even
// after a half-close.
func (s *stream) reset(code network.StreamErrorCode) {
	s.stopReading(code)
	if s.writeErr == nil || errors.Is(s.writeErr, errWriteClosed) {
		s.writeErr = &network.StreamError{ErrorCode: code}
		s.send(func(remote *stream) { remote.endReading(&network.StreamError{ErrorCode: code, Remote: true}) })
	}
}

// update changes this end, and wakes the calls that are blocked on it. Once
// the connection has ended it does nothing, so that calls report that cause.
func (s *stream) update(change func()) error {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	if s.conn.err == nil {
		change()
		s.changed.Broadcast()
	}
	return nil
}

func (s *stream) Close() error {
	return s.update(func() {
		s.stopReading(network.StreamNoError)
		s.finishWriting()
	})
}

func (s *stream) CloseRead() error {
	return s.update(func() { s.stopReading(network.StreamNoError) })
}

func (s *stream) CloseWrite() error { return s.update(s.finishWriting) }

func (s *stream) Reset() error { return s.ResetWithError(network.StreamNoError) }

func (s *stream) ResetWithError(code network.StreamErrorCode) error {
	return s.update(func() { s.reset(code) })
}

func (s *stream) SetDeadline(t time.Time) error {
	return s.update(func() { s.readDeadline, s.writeDeadline = t, t })
}

func (s *stream) SetReadDeadline(t time.Time) error {
	return s.update(func() { s.readDeadline = t })
}

func (s *stream) SetWriteDeadline(t time.Time) error {
	return s.update(func() { s.writeDeadline = t })
}
