package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func (q *queue) pushAt(at time.Duration) {
	q.push(timed[*event]{at: at, value: &event{run: func() {}}})
}

func (q *queue) popBefore(limit time.Duration) (times []time.Duration) {
	for q.next(limit) < limit {
		times = append(times, q.present.pop().at)
	}
	return times
}

func TestQueueKeepsEveryEventInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const span = 3 * tick
		var q queue
		// Later rounds use the pages of earlier ones.
		for start := time.Duration(0); start < 3*span; start += span {
			var times []time.Duration
			for range rapid.IntRange(0, 5*pageSize).Draw(t, "events") {
				at := start + time.Duration(rapid.Int64Range(0, int64(span)-1).Draw(t, "at"))
				q.pushAt(at)
				times = append(times, at)
			}
			require.Len(t, slices.Collect(q.all()), len(times))
			slices.Sort(times)
			require.Equal(t, times, q.popBefore(start+span))
		}
	})
}

func TestBusyTicksDoNotSwellTheQueue(t *testing.T) {
	const ticks, busy = 100, 100 * pageSize
	var q queue
	for i := range time.Duration(ticks) {
		q.pushAt(time.Hour + i*tick)
		for range busy {
			q.pushAt(i * tick)
		}
		require.Len(t, q.popBefore((i+1)*tick), busy)
	}
	pages := q.spare
	for _, b := range q.buckets {
		pages = append(pages, b.pages...)
	}
	room := 0
	for _, p := range pages {
		room += cap(p)
	}
	require.LessOrEqual(t, room, busy+ticks*pageSize)
}
