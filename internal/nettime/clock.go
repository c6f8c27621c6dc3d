// Package nettime answers "what time is it?" for everything that dates or expires
// records. That is the host's own clock, unless most of its neighbours agree on another
// time. So a clock that is wrong, jumps, or was never set harms no record.
package nettime

import (
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// A clock that moves so far against the steady one has jumped.
	jumpSize = 10 * time.Second
	// Clocks within tolerance of each other agree. It allows for the delay of a Hello.
	tolerance = 30 * time.Second
	// Beyond faultSize a clock is reported, before peers would refuse its records.
	faultSize = protocol.MaxClockSkew / 2
	// voteTimeout is how long the node waits for its peers to settle a doubt.
	voteTimeout = 3 * time.Second
	// jumpMemory is how long a jump that no peer has confirmed may still be taken back.
	jumpMemory = time.Hour
	maxVoters  = 256
)

// A clock before unsetUntil has never been set, and gets no vote.
var unsetUntil = time.Date(1990, time.January, 1, 0, 0, 0, 0, time.UTC)

// Config is what a clock is made of.
type Config struct {
	// Wall is the host's clock.
	Wall func() time.Time
	// Votes reports whether a peer's clock counts.
	Votes func(peer.ID) bool
	// Jumped follows a jump of the host's clock, or a suspension, and should have the
	// peers asked again. Changed follows a leap of [Clock.Now].
	Jumped, Changed func()
}

// An epoch is what a clock read, by its present word, when the node started. It is
// in nanoseconds since 1970, and stays the same for as long as that clock runs evenly.
type epoch int64

func (e epoch) near(other epoch, within time.Duration) bool {
	return time.Unix(0, int64(e)).Sub(time.Unix(0, int64(other))).Abs() <= within
}

// A Clock is a [sched.Clock] whose Now is the network's time. Its timers are steady.
type Clock struct {
	sched.Clock
	cfg   Config
	start time.Time

	own   epoch
	peers map[peer.ID]epoch
	// offset corrects the host's clock, and current is the outcome.
	offset  time.Duration
	current atomic.Int64

	// vote is pending while the time is in doubt, and waiting run when it ends.
	vote    sched.Alarm
	waiting []func()
	// voted is set once there has been a vote, or a majority without one.
	voted bool
	// split is set while the clocks have no majority.
	split bool
	// beforeJump is the time as it was, until peers confirm the new one or forgetJump.
	beforeJump epoch
	forgetJump time.Time
}

// New returns a clock that believes the host's.
func New(cfg Config, s *sched.Scheduler) *Clock {
	c := &Clock{Clock: s.Clock, cfg: cfg, start: s.Now(), peers: make(map[peer.ID]epoch)}
	c.vote = s.NewAlarm(c.settle)
	c.own = c.epochOf(cfg.Wall())
	c.current.Store(int64(c.own))
	return c
}

// Stop ends a vote, and tells nobody.
func (c *Clock) Stop() { c.vote.Clear() }

func (c *Clock) elapsed() time.Duration { return c.Clock.Now().Sub(c.start) }

func (c *Clock) epochOf(reading time.Time) epoch { return epoch(reading.Add(-c.elapsed()).UnixNano()) }

func (c *Clock) reading(e epoch) time.Time { return time.Unix(0, int64(e)).Add(c.elapsed()) }

// Now is the network's time. Any goroutine may call it, if the steady clock allows.
func (c *Clock) Now() time.Time { return c.reading(epoch(c.current.Load())) }

// Surely returns a time that has passed even if the last jump was a mistake, and
// whoever is right where the clocks have no majority.
func (c *Clock) Surely() time.Time {
	surely := c.withoutJump()
	if !c.split {
		return surely
	}
	for _, e := range c.peers {
		if theirs := c.reading(e); theirs.Before(surely) && !theirs.Before(unsetUntil) {
			surely = theirs
		}
	}
	return surely
}

func (c *Clock) withoutJump() time.Time {
	if c.Clock.Now().Before(c.forgetJump) {
		return c.reading(min(c.beforeJump, epoch(c.current.Load())))
	}
	return c.Now()
}

// Leapt reports whether the time has jumped far ahead, and no peers have confirmed that.
// Records may then only seem to have expired.
func (c *Clock) Leapt() bool { return c.Now().Sub(c.withoutJump()) > faultSize }

// Disputed reports whether the time may be far from that of the node's peers, either way.
func (c *Clock) Disputed() bool {
	return c.split || c.Clock.Now().Before(c.forgetJump) && !c.beforeJump.near(epoch(c.current.Load()), faultSize)
}

// Fault returns an error if the host's clock is far from the network's time.
func (c *Clock) Fault() error {
	if c.offset.Abs() <= faultSize {
		return nil
	}
	direction := "behind"
	if c.offset < 0 {
		direction = "ahead of"
	}
	return fmt.Errorf("the host's clock is %v %s its peers', whose time it uses instead: set the clock", c.offset.Abs().Round(time.Minute), direction)
}

// Await calls done once the time is not in doubt, which is at once as a rule.
func (c *Clock) Await(done func()) {
	if c.Review(); c.vote.Pending() {
		c.waiting = append(c.waiting, done)
	} else {
		done()
	}
}

// Review looks at the host's clock. It is cheap enough to call at every turn.
func (c *Clock) Review() {
	before := c.own
	if c.own = c.epochOf(c.cfg.Wall()); c.own.near(before, jumpSize) {
		if !c.vote.Pending() {
			c.current.Store(int64(c.own) + int64(c.offset))
		}
		return
	}
	// Either the clock was set, or the host was suspended and the peers' are no
	// longer where they were. Only asking them again can tell.
	if !c.Clock.Now().Before(c.forgetJump) {
		c.beforeJump = epoch(c.current.Load())
	}
	c.forgetJump, c.offset = c.Clock.Now().Add(jumpMemory), 0
	if c.Trim(); len(c.peers) == 0 && !c.vote.Pending() {
		c.settle()
	} else {
		c.vote.Set(voteTimeout)
	}
	clear(c.peers)
	c.cfg.Jumped()
}

// Note takes what a peer's clock reads now.
func (c *Clock) Note(id peer.ID, reading time.Time) {
	c.Review()
	if _, known := c.peers[id]; !c.cfg.Votes(id) || !known && len(c.peers) >= maxVoters {
		return
	}
	c.peers[id] = c.epochOf(reading)
	if c.voted && !c.split && c.offset == 0 && !c.vote.Pending() && c.forgetJump.IsZero() && c.peers[id].near(c.own, tolerance) {
		return
	}
	agreed, ok := c.majority()
	switch c.split = !ok; {
	case ok:
		if agreed.near(c.own, tolerance) {
			c.offset = 0
		} else if !agreed.near(c.own+epoch(c.offset), jumpSize) {
			c.offset = time.Duration(agreed - c.own)
		}
		c.voted, c.forgetJump = true, time.Time{}
		c.settle()
	case !c.voted:
		// It is one word against another, and a third is likely on its way.
		c.voted = true
		c.vote.Set(voteTimeout)
	}
}

// Trim forgets the clocks that no longer count.
func (c *Clock) Trim() {
	maps.DeleteFunc(c.peers, func(id peer.ID, _ epoch) bool { return !c.cfg.Votes(id) })
}

// majority returns the time that more than half of the clocks agree on, if any.
func (c *Clock) majority() (epoch, bool) {
	c.Trim()
	votes := append(slices.Collect(maps.Values(c.peers)), c.own)
	votes = slices.DeleteFunc(votes, func(e epoch) bool { return c.reading(e).Before(unsetUntil) })
	if len(votes) == 0 {
		return c.own, true
	}
	slices.Sort(votes)
	median, agreeing := votes[len(votes)/2], 0
	for _, vote := range votes {
		if vote.near(median, tolerance) {
			agreeing++
		}
	}
	return median, 2*agreeing > len(votes)
}

// settle ends the doubt, on the offset as it stands.
func (c *Clock) settle() {
	doubted := c.vote.Pending() || len(c.waiting) > 0
	c.vote.Clear()
	now := c.own + epoch(c.offset)
	if before := epoch(c.current.Swap(int64(now))); doubted || !before.near(now, jumpSize) {
		c.cfg.Changed()
	}
	waiting := c.waiting
	c.waiting = nil
	for _, done := range waiting {
		done()
	}
}
