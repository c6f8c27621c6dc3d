package antientropy

import (
	"cmp"
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
)

// Two holders may differ for days over a record that one of them will not take, such as a
// value whose own validity has lapsed. In a routine comparison it claims to have that.

const (
	// passedMemory ends with a full comparison, in case a validator has changed its mind.
	passedMemory = time.Hour
	// These bound the entries that are remembered for one neighbour. An invalid record's slot may have any length.
	maxPassed, maxPassedSlot = 8192, 2 << 10
	// Records that a peer had no room for, or would not take, are tried again between these.
	firstRefusedRetry, lastRefusedRetry = 10 * time.Second, 5 * time.Minute
)

// passed is an entry that a peer has sent, and the node has not taken.
type passed struct {
	recorddb.Stamp
	hash    uint64
	expires time.Time
}

// passedOver is in the order of the slots, and never changes.
type passedOver []passed

func (p passedOver) within(slots store.Range) passedOver {
	p = p[sort.Search(len(p), func(i int) bool { return p[i].Slot >= slots.From }):]
	return p[:sort.Search(len(p), func(i int) bool { return !slots.Contains(p[i].Slot) })]
}

// A gap is what the node has passed over of a neighbour's since a full comparison.
type gap struct {
	entries passedOver
	since   time.Time
}

// gapWith is empty unless the node has all that it should, and no cause to doubt that.
func (r *Replica) gapWith(l *membership.Link) gap {
	if g := r.repair.gaps[l]; r.sched.Now().Sub(g.since) < passedMemory && r.complete() && !r.Diverged(l) {
		return g
	}
	return gap{since: r.sched.Now()}
}

// noteGap takes a pull that has ended well.
func (r *Replica) noteGap(l *membership.Link, g gap, found []passed) {
	maps.DeleteFunc(r.repair.gaps, func(other *membership.Link, _ gap) bool { return other == l || !other.Neighbour || other.Ended() })
	now := r.sched.Now()
	all := slices.DeleteFunc(slices.Concat(g.entries, found), func(e passed) bool { return !e.expires.After(now) })
	// A peer has one entry in a slot, which is the later of two.
	slices.Reverse(all)
	slices.SortStableFunc(all, func(a, b passed) int { return cmp.Compare(a.Slot, b.Slot) })
	if all = slices.CompactFunc(all, func(a, b passed) bool { return a.Slot == b.Slot }); len(all) > 0 {
		r.repair.gaps[l] = gap{all[:min(len(all), maxPassed)], g.since}
	}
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
