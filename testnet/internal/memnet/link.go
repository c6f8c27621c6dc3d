package memnet

import (
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// link carries frames between the two ends of a connection, in order and after
// a delay. Its mutex guards both ends and all their streams.
type link struct {
	mu    sync.Mutex
	ends  [2]conn
	delay time.Duration
	path  wan.Path // from the dialer

	// silence runs while the hosts are separated or once one has moved, and then ends the connection.
	silence *time.Timer
}

// frame is something that one end does to the other, once it gets there.
type frame struct {
	due    time.Time // zero while held up by a silence
	arrive func()    // runs with the link's mutex held
}

// connect returns the dialer's end of a new link, and sends the other end to
// the listener.
func connect(dialer *Transport, g greeting) *conn {
	to := g.listener
	l := &link{delay: dialer.delayTo(to.transport), path: g.path}
	near, far := &l.ends[0], &l.ends[1]
	near.init(l, dialer, far, g.path.Target)
	far.init(l, to.transport, near, g.path.Source)
	far.room = g.room
	dialer.network.addConn(near)
	dialer.network.addConn(far)
	l.recheck()

	l.mu.Lock()
	defer l.mu.Unlock()
	l.send(far, func() { far.offerTo(to) })
	return near
}

// send queues a frame for one end. The mutex must be held.
func (l *link) send(to *conn, arrive func()) {
	if to.err != nil {
		return
	}
	f := frame{arrive: arrive}
	if l.silence == nil {
		f.due = time.Now().Add(l.delay)
	}
	to.inbound.push(f)
	if len(to.inbound) == 1 {
		l.schedule(to)
	}
}

// schedule sets an end's timer for its next frame. The mutex must be held.
func (l *link) schedule(to *conn) {
	if len(to.inbound) == 0 || to.inbound[0].due.IsZero() {
		return
	}
	if wait := time.Until(to.inbound[0].due); to.arrival == nil {
		to.arrival = time.AfterFunc(wait, func() { l.deliver(to) })
	} else {
		to.arrival.Reset(wait)
	}
}

func (l *link) deliver(to *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for len(to.inbound) > 0 && !to.inbound[0].due.IsZero() && !to.inbound[0].due.After(now) {
		to.inbound.pop().arrive()
	}
	l.schedule(to)
}

// recheck starts or ends a silence. Frames already under way still arrive.
func (l *link) recheck() {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := l.ends[0].transport.network
	switch separated := n.separated(l.path.From.Host, l.path.To.Host) || !n.wan.Stands(l.path); {
	case separated && l.silence == nil:
		l.silence = time.AfterFunc(idleTimeout, l.timeOut)
	case !separated && l.silence != nil:
		l.silence.Stop()
		l.silence = nil
		l.resend(&l.ends[0])
		l.resend(&l.ends[1])
	}
}

func (l *link) resend(to *conn) {
	due := time.Now().Add(l.delay)
	for i := range to.inbound {
		if to.inbound[i].due.IsZero() {
			to.inbound[i].due = due
		}
	}
	l.schedule(to)
}

func (l *link) timeOut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ends[0].fail(errSilence)
	l.ends[1].fail(errSilence)
}
