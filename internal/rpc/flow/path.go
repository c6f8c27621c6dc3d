package flow

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A path has stalled once nothing was acknowledged for stallTime and four round
	// trips, and for as long as a frame that went whole takes at slowestRate.
	stallTime   = 2 * time.Second
	slowestRate = 16 << 10
)

// A path is the traffic to one peer.
type path struct {
	to overlay.Peer
	// waiting are in order, but for one that has begun to leave. That is in front.
	waiting [lanes][]*Parcel
	// queued counts their bytes.
	queued int

	// marks are oldest first. inFlight counts their bytes, and those that are unmarked.
	marks              []mark
	inFlight, unmarked int
	// since is when the path last made headway, or began to wait for that.
	since time.Time
	// untried is set until a stranger that takes no pieces has answered a mark.
	untried bool

	delayMeter
	window window
}

// A mark is a call whose answer acknowledges all that went before it.
type mark struct {
	call  uint32
	sent  time.Time
	bytes int
	// last counts those that went with the call, in its burst.
	last  int
	burst *burst
	// filled is set if the window was in use.
	filled bool
	// ends is the parcel that has then arrived, if any.
	ends *Parcel
}

func newPath(first *Parcel, now time.Time) *path {
	return &path{
		to: first.To, since: now,
		delayMeter: delayMeter{base: first.RTT, renewed: now},
		window:     window{size: firstWindow, round: round{began: now}},
	}
}

// open reports whether the window has room. If not, all that is in flight has filled it.
func (p *path) open() bool {
	if p.inFlight < p.window.size || len(p.marks) == 0 {
		return true
	}
	for i := len(p.marks) - 1; i >= 0 && !p.marks[i].filled; i-- {
		p.marks[i].filled = true
	}
	return false
}

func (p *path) stalled(now time.Time) bool { return p.overdue(now) > 0 }

// overdue is for how long the path has been stalled.
func (p *path) overdue(now time.Time) time.Duration {
	if len(p.marks) == 0 {
		return 0
	}
	return now.Sub(p.since) - stallTime - 4*p.base - time.Duration(p.marks[0].bytes)*time.Second/slowestRate
}

// head returns the parcel of a lane that is to go next, or nil.
func (p *path) head(lane Lane, newestFirst bool) *Parcel {
	switch waiting := p.waiting[lane]; {
	case len(waiting) == 0:
		return nil
	case newestFirst && waiting[0].sent == 0:
		return waiting[len(waiting)-1]
	default:
		return waiting[0]
	}
}

func (p *path) add(parcel *Parcel) {
	waiting := p.waiting[parcel.Lane]
	i := len(waiting)
	for i > 0 && waiting[i-1].sent == 0 && parcel.compare(waiting[i-1]) < 0 {
		i--
	}
	p.waiting[parcel.Lane] = slices.Insert(waiting, i, parcel)
	p.queued += parcel.Size
}

// remove reports whether the parcel was waiting.
func (p *path) remove(parcel *Parcel) bool {
	waiting := p.waiting[parcel.Lane]
	switch i := slices.Index(waiting, parcel); i {
	case -1:
		return false
	case 0:
		waiting[0], p.waiting[parcel.Lane] = nil, waiting[1:]
	default:
		p.waiting[parcel.Lane] = slices.Delete(waiting, i, i+1)
	}
	p.queued -= parcel.Size
	return true
}

func (p *path) moveToFront(parcel *Parcel) {
	waiting := p.waiting[parcel.Lane]
	i := slices.Index(waiting, parcel)
	copy(waiting[1:], waiting[:i])
	waiting[0] = parcel
}

// acknowledge removes the marks up to a call's, and returns that with the bytes of all.
func (p *path) acknowledge(call uint32, now time.Time) (m mark, ok bool) {
	i := slices.IndexFunc(p.marks, func(m mark) bool { return m.call == call })
	if i < 0 {
		return m, false
	}
	bytes := 0
	p.untried = false
	for _, m = range p.marks[:i+1] {
		if bytes += m.bytes; m.ends.UnderWay() {
			m.ends.end(now)
		}
	}
	clear(p.marks[:i+1])
	p.marks, p.inFlight, p.since, m.bytes = p.marks[i+1:], p.inFlight-bytes, now, bytes
	return m, true
}

// drop ends every parcel.
func (p *path) drop() {
	for _, parcel := range slices.Concat(p.waiting[:]...) {
		parcel.end(p.since)
	}
	for _, m := range p.marks {
		if m.ends.UnderWay() {
			m.ends.end(p.since)
		}
	}
}
