package antientropy

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
)

// Two holders may differ for days over a record that one of them will not take, such as a
// value whose own validity has lapsed. Digests are sums, so the gap between theirs stays
// the same whatever else both take in. A routine comparison ends at a gap that it knows.

const (
	// gapMemory ends with a full comparison, in case a validator has changed its mind.
	gapMemory = time.Hour
	// maxGaps bounds those for one neighbour. A chunk has one.
	maxGaps = 1024
	// Records that a peer had no room for, or would not take, are tried again between these.
	firstRefusedRetry, lastRefusedRetry = 10 * time.Second, 5 * time.Minute
)

// gaps are the differences from a neighbour's digests that full comparisons have not closed.
type gaps struct {
	each  []uint64
	since time.Time
}

func (g *gaps) known(gap uint64) bool { return g != nil && slices.Contains(g.each, gap) }

// gapsWith returns nil unless the node has all that it should, and no cause to doubt that.
func (r *Replica) gapsWith(l *membership.Link) *gaps {
	if g := r.repair.gaps[l]; g != nil && r.sched.Now().Sub(g.since) < gapMemory && r.complete() && !r.Diverged(l) {
		return g
	}
	return nil
}

// noteGaps takes those of a pull that has ended well.
func (r *Replica) noteGaps(l *membership.Link, old *gaps, found []uint64) {
	for other := range r.repair.gaps {
		if other == l || !other.Neighbour || other.Ended() {
			delete(r.repair.gaps, other)
		}
	}
	if len(found) == 0 {
		return
	}
	g := &gaps{each: found[:min(len(found), maxGaps)], since: r.sched.Now()}
	if old != nil {
		g.since = old.since
	}
	if r.repair.gaps == nil {
		r.repair.gaps = make(map[*membership.Link]*gaps)
	}
	r.repair.gaps[l] = g
}

// A pause spaces out the attempts at something that is being refused. Its zero value is over.
type pause struct {
	until time.Time
	retry sched.Backoff
}

func (p *pause) over(now time.Time) bool { return !now.Before(p.until) }

func (p *pause) extend(now time.Time) {
	if p.until.IsZero() {
		p.retry = sched.Backoff{Pause: firstRefusedRetry, Max: lastRefusedRetry}
	}
	p.until = now.Add(p.retry.Next())
}
