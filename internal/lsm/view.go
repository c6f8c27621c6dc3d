package lsm

import (
	"iter"
	"sort"
)

// A View is the tree as it was at one moment. Ranges run from a key up to, but without,
// another. Once a read has failed, no result is to be believed until Err has been
// checked. A View is not safe for concurrent use, and must be released.
type View struct {
	tree *Tree
	// layers have the newest first.
	layers  []layer
	purpose purpose
	err     error
}

// A purpose says how a view treats pages.
type purpose int

const (
	reading purpose = iota
	// merging keeps them out of the cache.
	merging
	// salvaging also passes over those that are damaged, or no leaves.
	salvaging
)

// View does not use the disk.
func (t *Tree) View() *View {
	t.mu.Lock()
	defer t.mu.Unlock()
	v := &View{tree: t, layers: make([]layer, 0, 1+len(t.frozen)+len(t.runs))}
	v.addMemtable(t.active)
	for _, f := range t.frozen {
		v.addMemtable(f.root)
	}
	v.addRuns(t.runs)
	return v
}

func (v *View) addMemtable(root *node) {
	if root != nil {
		v.layers = append(v.layers, layer{v, root, nil})
	}
}

// addRuns needs the mutex.
func (v *View) addRuns(runs []*run) {
	for _, r := range runs {
		r.readers++
		v.layers = append(v.layers, layer{v, r.root, r})
	}
}

// Release lets the view's runs be deleted.
func (v *View) Release() {
	v.tree.mu.Lock()
	defer v.tree.mu.Unlock()
	for _, l := range v.layers {
		if l.run != nil {
			l.run.readers--
		}
	}
	v.layers = nil
}

// UsesDisk reports whether the view's reads may have to wait.
func (v *View) UsesDisk() bool { return len(v.layers) > 0 && v.layers[len(v.layers)-1].run != nil }

// Err returns the first failure to read.
func (v *View) Err() error { return v.err }

// Spoilt fails the view, for a caller that finds a value missing or malformed.
func (v *View) Spoilt(key string) {
	if v.err == nil {
		v.tree.noteDamage()
		v.err = damage("of the key "+quote(key), errMalformed)
	}
}

// Get returns the empty string for a key that has no value. Like all that a view
// returns, the value keeps its page in memory.
func (v *View) Get(key string) string {
	var group uint64
	if v.UsesDisk() {
		group = groupOf(key)
	}
	for _, l := range v.layers {
		if it, ok := l.get(key, group); ok {
			return it.value
		}
	}
	return ""
}

// Range yields keys and values in order.
func (v *View) Range(from, to string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for it := range v.merge(from, to) {
			if it.value != "" && !yield(it.key, it.value) {
				return
			}
		}
	}
}

// merge yields, for each key, one item that does the work of all the layers'.
func (v *View) merge(from, to string) iter.Seq[item] {
	return func(yield func(item) bool) {
		cursors := make([]*cursor, len(v.layers))
		for i, l := range v.layers {
			cursors[i] = l.seek(from, to)
		}
		for {
			first := -1
			for i, c := range cursors {
				if c.fill(); len(c.items) > 0 && (first < 0 || c.items[0].key < cursors[first].items[0].key) {
					first = i
				}
			}
			if first < 0 || v.err != nil {
				return
			}
			it := cursors[first].pop()
			for _, older := range cursors[first+1:] {
				if len(older.items) > 0 && older.items[0].key == it.key {
					it = it.over(older.pop())
				}
			}
			if !it.void() && !yield(it) {
				return
			}
		}
	}
}

// Summary reads at most three leaves of each run, however long the range is.
func (v *View) Summary(from, to string) (s Summary) {
	for _, l := range v.layers {
		part := l.summary(from, to)
		s.Add(&part)
	}
	return s
}

// Pivots returns short keys that cut a range into at most so many parts, in each of which
// its fullest layer has as many items. There are none only if no layer has two.
func (v *View) Pivots(from, to string, parts int) (pivots []string) {
	var (
		fullest     layer
		start, size int
	)
	for _, l := range v.layers {
		first := l.index(from)
		if items := l.index(to) - first; items > size {
			fullest, start, size = l, first, items
		}
	}
	parts = min(parts, size)
	for i := 1; i < parts; i++ {
		index := start + i*size/parts
		pivots = append(pivots, separator(fullest.at(index-1), fullest.at(index)))
	}
	return pivots
}

// Rank is the number of summed keys before a key. It does not use the disk, and so may be
// out by a 128th of each run.
func (v *View) Rank(key string) (rank int) {
	for _, l := range v.layers {
		rank += l.rank(key)
	}
	return rank
}

// Nth is the inverse of Rank, and as exact. It returns the empty string if no key is summed.
func (v *View) Nth(rank int) (nth string) {
	for _, l := range v.layers {
		count, at := l.root.size(), l.at
		if l.run != nil {
			count, at = len(l.run.sample)-1, func(i int) string { return l.run.sample[i].key }
		}
		if i := sort.Search(count, func(i int) bool { return v.Rank(at(i)) > rank }); i > 0 && summed(at(i-1)) {
			nth = max(nth, at(i-1))
		}
	}
	return nth
}

// Salvage visits a range of a damaged tree, until visit returns false. It passes over the
// leaves that are spoilt, and needs no other page. Where one is lost, an older value may show.
func (t *Tree) Salvage(from, to string, visit func(key, value string) bool) error {
	v := t.View()
	defer v.Release()
	v.purpose = salvaging
	for i, l := range v.layers {
		if l.run != nil {
			// With these links the range begins at the first page, and ends at the last.
			root := &node{links: make([]link, l.run.pages)}
			for page := range root.links {
				root.links[page] = link{from: from + "\x00", page: page}
			}
			v.layers[i].root = root
		}
	}
	v.Range(from, to)(visit)
	return v.err
}
