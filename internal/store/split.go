package store

import (
	"sort"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// countBefore is the number of entries before a position's own.
func (s *Store) countBefore(p overlay.Position) int {
	return sort.Search(s.Len(), func(i int) bool { return s.at(i) >= p })
}

func (s *Store) at(i int) overlay.Position {
	_, e, _ := s.bySlot.GetAt(i)
	return e.Position
}

// Count returns the number of entries on an arc, tombstones included.
func (s *Store) Count(arc overlay.Arc) int {
	if arc == (overlay.Arc{}) {
		return 0
	}
	count := s.countBefore(arc.To) - s.countBefore(arc.From)
	if arc.From >= arc.To {
		count += s.Len()
	}
	return count
}

// Split returns a place on an arc with about n of the arc's entries before it.
// It reports false if they all share one position.
func (s *Store) Split(arc overlay.Arc, n int) (overlay.Position, bool) {
	count, first := s.Count(arc), s.countBefore(arc.From)
	if count < 2 {
		return "", false
	}
	at := func(i int) overlay.Position { return s.at((first + i) % s.Len()) }
	n = min(max(n, 1), count-1)
	// Entries at one position cannot be parted, so take the nearer end of the run.
	middle := at(n)
	start := sort.Search(n, func(i int) bool { return at(i) == middle })
	end := n + sort.Search(count-n, func(i int) bool { return at(n+i) != middle })
	switch {
	case start > 0 && (end == count || n-start <= end-n):
		return between(at(start-1), middle), true
	case end < count:
		return between(middle, at(end)), true
	}
	return "", false
}

// between returns a short place after a that, whatever is appended to it, stays
// before b. Only a b that extends a with a zero byte can defeat it.
func between(a, b overlay.Position) overlay.Position {
	shared := 0
	for shared < min(len(a), len(b)) && a[shared] == b[shared] {
		shared++
	}
	for i := shared + 1; i < len(a); i++ {
		if a[i] < 0xff {
			return a[:i] + overlay.Position([]byte{a[i] + 1})
		}
	}
	return a + "\x00"
}
