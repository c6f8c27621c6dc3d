package memnet

// queue is first in, first out. It holds no memory while empty, as nearly all
// of a large network's queues are.
type queue[T frame | *conn | *stream | []byte] []T

func (q *queue[T]) push(item T) { *q = append(*q, item) }

func (q *queue[T]) pop() T {
	item := (*q)[0]
	clear((*q)[:1])
	if *q = (*q)[1:]; len(*q) == 0 {
		*q = nil
	}
	return item
}
