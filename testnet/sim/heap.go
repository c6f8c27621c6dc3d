package sim

import "time"

type timed[T any] struct {
	at time.Duration
	// order decides within one instant.
	order uint64
	value T
}

func (a *timed[T]) before(b *timed[T]) bool { return a.at < b.at || a.at == b.at && a.order < b.order }

// A heap has its earliest item first. It is written out because container/heap
// would allocate for every event.
type heap[T any] []timed[T]

const fanout = 4

func (h *heap[T]) push(item timed[T]) {
	*h = append(*h, item)
	items := *h
	i := len(items) - 1
	for i > 0 && item.before(&items[(i-1)/fanout]) {
		items[i] = items[(i-1)/fanout]
		i = (i - 1) / fanout
	}
	items[i] = item
}

func (h *heap[T]) pop() timed[T] {
	items, size := *h, len(*h)-1
	first, item := items[0], items[size]
	i := 0
	for child := 1; child < size; child = i*fanout + 1 {
		least := child
		for sibling := child + 1; sibling < min(child+fanout, size); sibling++ {
			if items[sibling].before(&items[least]) {
				least = sibling
			}
		}
		if !items[least].before(&item) {
			break
		}
		items[i], i = items[least], least
	}
	items[i] = item
	items[size] = timed[T]{}
	*h = items[:size]
	return first
}
