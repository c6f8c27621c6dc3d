package simtcp

import (
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// A conn is one end of a connection. This file has the kernel's side of it, where every
// method needs the mutex, and socket.go the application's.
type conn struct {
	mu            *sync.Mutex // shared by both ends
	changed       sync.Cond
	local, remote netip.AddrPort
	wire          wire

	out sender
	in  receiver
	// owesAck is set while an acknowledgement waits for a second segment, or for data to ride on.
	owesAck          bool
	ackTimer, resend *time.Timer

	// listener is set from the arrival of a SYN until the handshake is complete.
	listener *listener
	// err is why the kernel has dropped the connection. It then answers with resets.
	err error

	closed, unbounded           bool
	readDeadline, writeDeadline time.Time
}

// newConn makes both ends of a connection, and returns the dialer's.
func (n *Network) newConn(path wan.Path) *conn {
	near, far, mu := new(conn), new(conn), new(sync.Mutex)
	near.init(n, mu, path, far)
	far.init(n, mu, wan.Path{From: path.To, To: path.From, Source: path.Target, Target: path.Source}, near)
	return near
}

func (c *conn) init(n *Network, mu *sync.Mutex, path wan.Path, other *conn) {
	c.mu, c.changed.L = mu, mu
	c.local, c.remote = path.Source, path.Target
	delay := n.stage.Latency.RTT(path.From.Host, path.To.Host) / 2
	c.wire = wire{network: n, path: path, line: n.stage.Line(path.From.Host), delay: delay, to: other}
	c.out.reno = newReno()
	c.out.add(segment{})
	c.ackTimer, c.resend = c.newTimer(c.sendOwedAck), c.newTimer(c.timeOut)
}

func (c *conn) newTimer(fire func()) *time.Timer {
	timer := time.AfterFunc(time.Hour, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.err == nil {
			fire()
		}
	})
	timer.Stop()
	return timer
}

func (c *conn) handle(p packet) {
	defer c.changed.Broadcast()
	if p.reset {
		c.drop(syscall.ECONNRESET)
		return
	}
	if c.admit(p); c.err != nil {
		c.wire.send(packet{reset: true})
		return
	}
	if c.out.acknowledge(p.ack) {
		c.restartResend()
	}
	var ackNow bool
	if s := p.segment; s != nil {
		ackNow = !c.in.take(s, p.stamp) || c.owesAck || len(s.data) == 0
		c.owesAck = true
	}
	if c.transmit(); ackNow {
		c.sendOwedAck()
	} else if p.segment != nil {
		c.ackTimer.Reset(ackDelay)
	}
}

// admit does the listener's part of the handshake, and drops the connection if nobody
// is there for the packet.
func (c *conn) admit(p packet) {
	switch isFirstSYN := c.out.last.serial == 0; {
	case c.err != nil:
	case c.closed && p.segment != nil && len(p.segment.data) > 0:
		c.drop(syscall.ECONNRESET)
	case isFirstSYN:
		if c.listener = c.wire.network.listenerAt(c.local); c.listener == nil {
			c.drop(syscall.ECONNREFUSED)
		}
	case c.listener != nil && p.ack.next > 0:
		if !c.listener.offer(c) {
			c.drop(syscall.ECONNREFUSED)
		}
		c.listener = nil
	}
}

func (c *conn) transmit() {
	wasIdle := c.out.flying == 0
	c.out.transmit(func(s *segment, sent stamp) { c.send(packet{segment: s, stamp: sent}) })
	if wasIdle {
		c.restartResend()
	}
}

func (c *conn) send(p packet) {
	p.ack, c.owesAck = c.in.ack(), false
	c.wire.send(p)
}

func (c *conn) sendOwedAck() {
	if c.owesAck {
		c.send(packet{})
	}
}

func (c *conn) restartResend() {
	if c.out.flying == 0 {
		c.resend.Stop()
	} else {
		c.resend.Reset(c.out.timeout())
	}
}

func (c *conn) timeOut() {
	switch {
	case c.out.flying == 0: // The last acknowledgement came while the timer fired.
	case c.out.timeOut():
		c.transmit()
	default:
		c.drop(syscall.ETIMEDOUT)
	}
}

// drop ends this side without telling the other.
func (c *conn) drop(err error) {
	if c.err == nil {
		c.err, c.out = err, sender{}
		c.resend.Stop()
		c.changed.Broadcast()
	}
}
