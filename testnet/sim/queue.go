package sim

import (
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// An event is a timer or a frame in flight.
type event struct {
	host *host
	// run is nil for a frame, and for a timer that was stopped.
	run   func()
	frame *pb.Frame
	from  *host
	// traced is set if it stems from an action whose cost is being measured.
	traced bool
}

// Stop implements core.Timer.
func (e *event) Stop() { e.run = nil }

type queued struct {
	at time.Duration
	// order keeps events of one instant first in, first out.
	order uint64
	*event
}

func (a *queued) before(b *queued) bool { return a.at < b.at || a.at == b.at && a.order < b.order }

// A queue is a heap of events. It is written out, with four children to a
// parent, because large runs spend more time here than anywhere else.
type queue struct {
	heap   []queued
	pushed uint64
}

const fanout = 4

func (q *queue) push(at time.Duration, e *event) {
	q.pushed++
	item := queued{at, q.pushed, e}
	q.heap = append(q.heap, item)
	i := len(q.heap) - 1
	for i > 0 && item.before(&q.heap[(i-1)/fanout]) {
		q.heap[i] = q.heap[(i-1)/fanout]
		i = (i - 1) / fanout
	}
	q.heap[i] = item
}

// pop returns the earliest event, if it is due by the limit.
func (q *queue) pop(limit time.Duration) (queued, bool) {
	if len(q.heap) == 0 || q.heap[0].at > limit {
		return queued{}, false
	}
	first, size := q.heap[0], len(q.heap)-1
	item := q.heap[size]
	q.heap[size] = queued{}
	q.heap = q.heap[:size]
	if size == 0 {
		return first, true
	}
	i := 0
	for child := 1; child < size; child = i*fanout + 1 {
		least := child
		for sibling := child + 1; sibling < min(child+fanout, size); sibling++ {
			if q.heap[sibling].before(&q.heap[least]) {
				least = sibling
			}
		}
		if !q.heap[least].before(&item) {
			break
		}
		q.heap[i], i = q.heap[least], least
	}
	q.heap[i] = item
	return first, true
}
