package sim

import (
	"iter"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// An event is a timer or a frame in flight.
type event struct {
	host *host
	// node is the host's when the event was made. It is not for a later one.
	node *node.Node
	// run is nil for a frame, and for a timer that was stopped.
	run   func()
	frame *pb.Frame
	from  *host
	// traced is set if it stems from an action whose cost is being measured.
	traced bool
}

// Stop implements sched.Timer.
func (e *event) Stop() { e.run = nil }

// tick is the width of a queue's buckets.
const tick = 4 * time.Millisecond

// A queue holds events in order of time. Only those of the present tick are
// sorted. Most of the others are time-outs that will be stopped first, and they
// wait unsorted in a bucket for each tick.
type queue struct {
	present heap[*event]
	// end is where the present tick ends.
	end time.Duration
	// buckets go by their start. starts puts them in order.
	buckets map[time.Duration]*bucket
	starts  heap[*bucket]
	spare   []page
}

// A bucket grows by pages of one size. Slices that grew to fit would each end up
// as large as the busiest tick, and be reused for ticks with one timer.
type (
	bucket struct{ pages []page }
	page   []timed[*event]
)

const pageSize = 32

func (q *queue) push(item timed[*event]) {
	if item.at < q.end {
		q.present.push(item)
		return
	}
	b := q.bucketAt(item.at.Truncate(tick))
	if len(b.pages) == 0 || len(b.pages[len(b.pages)-1]) == pageSize {
		b.pages = append(b.pages, q.blankPage())
	}
	last := &b.pages[len(b.pages)-1]
	*last = append(*last, item)
}

func (q *queue) bucketAt(start time.Duration) *bucket {
	b := q.buckets[start]
	if b == nil {
		if q.buckets == nil {
			q.buckets = make(map[time.Duration]*bucket)
		}
		b = new(bucket)
		q.buckets[start] = b
		q.starts.push(timed[*bucket]{at: start, value: b})
	}
	return b
}

func (q *queue) blankPage() (blank page) {
	if last := len(q.spare) - 1; last >= 0 {
		blank, q.spare = q.spare[last], q.spare[:last]
		return blank
	}
	return make(page, 0, pageSize)
}

// next returns the time of the earliest event, or the limit if that is sooner.
func (q *queue) next(limit time.Duration) time.Duration {
	for len(q.present) == 0 && len(q.starts) > 0 && q.starts[0].at < limit {
		next := q.starts.pop()
		delete(q.buckets, next.at)
		q.end = next.at + tick
		for _, p := range next.value.pages {
			for _, item := range p {
				if item.value.run != nil || item.value.frame != nil {
					q.present.push(item)
				}
			}
			clear(p)
			q.spare = append(q.spare, p[:0])
		}
	}
	if len(q.present) == 0 {
		return limit
	}
	return min(q.present[0].at, limit)
}

// take removes the events that match, and returns them in no order.
func (q *queue) take(match func(*event) bool) (taken []timed[*event]) {
	sift := func(items []timed[*event]) []timed[*event] {
		return slices.DeleteFunc(items, func(item timed[*event]) bool {
			matches := match(item.value)
			if matches {
				taken = append(taken, item)
			}
			return matches
		})
	}
	rest := sift(q.present)
	q.present = nil
	for _, item := range rest {
		q.present.push(item)
	}
	for _, b := range q.starts {
		for i, p := range b.value.pages {
			b.value.pages[i] = sift(p)
		}
	}
	return taken
}

func (q *queue) all() iter.Seq[*event] {
	return func(yield func(*event) bool) {
		pages := []page{page(q.present)}
		for _, b := range q.starts {
			pages = append(pages, b.value.pages...)
		}
		for _, p := range pages {
			for _, item := range p {
				if !yield(item.value) {
					return
				}
			}
		}
	}
}
