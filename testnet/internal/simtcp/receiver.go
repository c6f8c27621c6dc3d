package simtcp

import (
	"bytes"
	"maps"
	"slices"
)

// A receiver puts segments back in order.
type receiver struct {
	next   int
	beyond map[int]*segment
	echo   stamp

	readable bytes.Buffer
	finished bool // nothing follows what is readable
}

// take reports whether the segment came in its turn, with no gap before or after it.
func (r *receiver) take(s *segment, sent stamp) bool {
	r.echo = sent
	inTurn := s.number == r.next && len(r.beyond) == 0
	if s.number > r.next {
		if r.beyond == nil {
			r.beyond = map[int]*segment{}
		}
		r.beyond[s.number] = s
	}
	for ; s != nil && s.number == r.next; s = r.beyond[r.next] {
		delete(r.beyond, s.number)
		r.readable.Write(s.data)
		r.finished = s.fin
		r.next++
	}
	return inTurn
}

func (r *receiver) read(p []byte) int {
	n, _ := r.readable.Read(p)
	if r.readable.Len() == 0 {
		r.readable = bytes.Buffer{} // An idle connection holds no memory.
	}
	return n
}

func (r *receiver) ack() ack {
	return ack{next: r.next, beyond: slices.Sorted(maps.Keys(r.beyond)), echo: r.echo}
}
