package recorddb

import (
	"strings"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A census numbers the entries clockwise from a position, without the disk. Of those that
// are on it, it knows only a sample.
type census struct {
	*lsm.View
	start        overlay.Position
	first, total int
}

func (db *DB) census(start overlay.Position) census {
	c := census{View: db.Tree.View(), start: start}
	c.first, c.total = c.Rank(slotKey(store.FirstSlot(start))), c.Rank(lsm.End)
	return c
}

// before counts a whole round for the start itself.
func (c census) before(p overlay.Position) int {
	count := c.Rank(slotKey(store.FirstSlot(p))) - c.first
	if p <= c.start {
		count += c.total
	}
	return max(count, 0)
}

func (c census) at(i int) overlay.Position {
	return store.Slot(strings.TrimPrefix(c.Nth((c.first+i)%c.total), slotTable)).Position()
}

// Count returns the number of entries on an arc, tombstones included. It does not use the
// disk, and so is out by up to a 128th of the entries that are there.
func (db *DB) Count(arc overlay.Arc) int {
	if arc == (overlay.Arc{}) {
		return 0
	}
	c := db.census(arc.From)
	defer c.Release()
	return c.before(arc.To)
}

// Split returns a place on an arc with about n of the arc's entries before it, as Count
// has them. It reports false if they all share one position.
func (db *DB) Split(arc overlay.Arc, n int) (overlay.Position, bool) {
	c := db.census(arc.From)
	defer c.Release()
	count := c.before(arc.To)
	if arc == (overlay.Arc{}) || count < 2 || c.total < 2 {
		return "", false
	}
	n = min(max(n, 1), count-1)
	// Entries at one position cannot be parted, so take the nearer end of the run.
	middle := c.at(n)
	start, end := c.before(middle), c.before(middle+"\x00")
	var a, b overlay.Position
	switch {
	case middle != arc.From && start > 0 && (end >= count || n-start <= end-n):
		a, b = c.at(start-1), middle
	case end < count:
		a, b = middle, c.at(end)
	}
	// A sample may have too few entries on the arc.
	if a == "" || a == b || !arc.Contains(a) || !arc.Contains(b) {
		return "", false
	}
	return overlay.Position(strings.Clone(string(between(a, b)))), true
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
