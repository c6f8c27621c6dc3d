package simtcp

import (
	"context"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

var _ net.Conn = (*conn)(nil)

// connect sends the SYN, and waits for the answer.
func (c *conn) connect(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = c.update(func() {}) })()
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.transmit(); c.in.next == 0; c.changed.Wait() {
		if c.err != nil {
			return syscall.ECONNREFUSED
		}
		if ctx.Err() != nil {
			c.drop(ctx.Err())
			return ctx.Err()
		}
	}
	return nil
}

func (c *conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		switch err := c.obstacle(c.readDeadline); {
		case err != nil:
			return 0, err
		case c.in.readable.Len() > 0 || len(p) == 0:
			return c.in.read(p), nil
		case c.in.finished:
			return 0, io.EOF
		case c.err != nil:
			return 0, c.err
		}
		c.wait(c.readDeadline)
	}
}

func (c *conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for written := 0; ; c.wait(c.writeDeadline) {
		if err := c.obstacle(c.writeDeadline); err != nil {
			return written, err
		}
		if c.err != nil {
			return written, c.err
		}
		n := len(p) - written
		if !c.unbounded {
			n = min(n, sendBuffer-c.out.buffered)
		}
		c.out.write(p[written : written+n])
		c.transmit()
		if written += n; written == len(p) {
			return written, nil
		}
	}
}

func (c *conn) obstacle(deadline time.Time) error {
	switch {
	case c.closed:
		return net.ErrClosed
	case !deadline.IsZero() && !time.Now().Before(deadline):
		return os.ErrDeadlineExceeded
	default:
		return nil
	}
}

// wait blocks until something changes, or the deadline (if any) passes.
func (c *conn) wait(deadline time.Time) {
	if !deadline.IsZero() {
		defer time.AfterFunc(time.Until(deadline), func() { _ = c.update(func() {}) }).Stop()
	}
	c.changed.Wait()
}

// update changes this end, and wakes the calls that are blocked on it.
func (c *conn) update(change func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Broadcast()
	return nil
}

// Close returns at once, and what is buffered still goes out. A host that is off the
// network loses it instead, so that nothing of a crashed one speaks after its restart.
func (c *conn) Close() error {
	return c.update(func() {
		if self := c.wire.path.From.Host; c.wire.network.stage.Separated(self, self) {
			c.drop(net.ErrClosed)
		}
		if !c.closed && c.err == nil {
			c.out.add(segment{fin: true})
			c.transmit()
		}
		c.closed = true
	})
}

func (c *conn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.local) }
func (c *conn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.remote) }

func (c *conn) SetDeadline(t time.Time) error {
	return c.update(func() { c.readDeadline, c.writeDeadline = t, t })
}

func (c *conn) SetReadDeadline(t time.Time) error { return c.update(func() { c.readDeadline = t }) }

func (c *conn) SetWriteDeadline(t time.Time) error {
	if t.Equal(lastWrites) {
		return c.update(func() { c.unbounded = true })
	}
	return c.update(func() { c.writeDeadline = t })
}
