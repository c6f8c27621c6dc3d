// Package line makes connections on loopback as slow, narrow and lossy as real ones.
package line

import (
	"context"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	packetSize = 1400
	// A write goes in segments, of which a direction has up to window under way: 22 MB.
	segmentSize, window = 4 * packetSize, 4096
	// openingTrips are the round trips of TCP's and Noise's handshakes, which loopback has done in no time.
	openingTrips = 2
	// minResend is TCP's least wait before it sends a lost packet again.
	minResend = 200 * time.Millisecond
)

// An Uplink is one host's way out, which all its connections share.
type Uplink struct {
	limiter *rate.Limiter
	loss    float64

	mu   sync.Mutex
	rand *rand.Rand
}

// NewUplink takes bits a second, or 0 for no bound, and the share of packets that are lost.
func NewUplink(bits int, loss float64, seed uint64) *Uplink {
	limit := rate.Inf
	if bits > 0 {
		limit = rate.Limit(bits) / 8
	}
	return &Uplink{limiter: newLimiter(limit), loss: loss, rand: rand.New(rand.NewPCG(seed, 0))}
}

// newLimiter allows a burst of 5 ms, so that a fast line does not lose its rate to late timers.
func newLimiter(limit rate.Limit) *rate.Limiter {
	return rate.NewLimiter(limit, max(segmentSize, int(min(limit/200, math.MaxInt32))))
}

func (u *Uplink) loses(bytes int) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.rand.Float64() >= math.Pow(1-u.loss, math.Ceil(float64(bytes)/packetSize))
}

// A direction carries bytes one way, in order.
type direction struct {
	ctx    context.Context
	uplink *Uplink
	rtt    time.Duration
	opens  time.Time
	// congestion is the rate that TCP keeps under loss, by the formula of Mathis and others (1997).
	congestion *rate.Limiter
	segments   chan segment
}

// A segment without data is the end.
type segment struct {
	data []byte
	due  time.Time
}

func newDirection(ctx context.Context, uplink *Uplink, rtt time.Duration, to io.WriteCloser) *direction {
	limit := rate.Inf
	if uplink.loss > 0 && rtt > 0 {
		limit = rate.Limit(packetSize / rtt.Seconds() * math.Sqrt(1.5/uplink.loss))
	}
	ctx, cancel := context.WithCancel(ctx)
	d := &direction{ctx, uplink, rtt, time.Now().Add(openingTrips * rtt), newLimiter(limit), make(chan segment, window)}
	go func() {
		defer cancel()
		defer to.Close()
		d.deliver(to)
	}()
	return d
}

func (d *direction) Write(p []byte) (written int, err error) {
	for data := range slices.Chunk(p, segmentSize) {
		if d.congestion.WaitN(d.ctx, len(data)) != nil || d.uplink.limiter.WaitN(d.ctx, len(data)) != nil || !d.send(slices.Clone(data)) {
			return written, net.ErrClosed
		}
		written += len(data)
	}
	return written, nil
}

func (d *direction) send(data []byte) bool {
	delay := max(time.Until(d.opens), 0) + d.rtt/2
	// A lost packet holds up all that follow it.
	for len(data) > 0 && d.uplink.loses(len(data)) && delay < time.Minute {
		delay += max(d.rtt, minResend)
	}
	select {
	case d.segments <- segment{data, time.Now().Add(delay)}:
		return true
	case <-d.ctx.Done():
		return false
	}
}

func (d *direction) deliver(to io.Writer) {
	for {
		var next segment
		select {
		case next = <-d.segments:
		case <-d.ctx.Done():
			return
		}
		select {
		case <-time.After(time.Until(next.due)):
		case <-d.ctx.Done():
			return
		}
		if _, err := to.Write(next.data); err != nil || len(next.data) == 0 {
			return
		}
	}
}

type conn struct {
	net.Conn
	in     io.Reader
	out    io.Writer
	cancel context.CancelFunc
}

// Shape returns a connection whose writes pass an uplink and take half a round trip. If
// the other end does not shape its own, give an uplink for it too. Close drops what is under way.
func Shape(c net.Conn, rtt time.Duration, own, other *Uplink) net.Conn {
	ctx, cancel := context.WithCancel(context.Background())
	shaped := conn{c, c, newDirection(ctx, own, rtt, c), cancel}
	if other != nil {
		reader, writer := io.Pipe()
		context.AfterFunc(ctx, func() { _ = reader.Close() })
		incoming := newDirection(ctx, other, rtt, writer)
		go func() {
			_, _ = io.Copy(incoming, c)
			incoming.send(nil)
		}()
		shaped.in = reader
	}
	return shaped
}

func (c conn) Read(p []byte) (int, error)  { return c.in.Read(p) }
func (c conn) Write(p []byte) (int, error) { return c.out.Write(p) }

// SetWriteDeadline does nothing, since it would hit the bytes that are already under way.
func (conn) SetWriteDeadline(time.Time) error { return nil }

func (c conn) Close() error {
	c.cancel()
	return c.Conn.Close()
}
