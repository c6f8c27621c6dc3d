package lsm

import "errors"

// A layer is a memtable or a run, as one view reads it. After a failure it seems empty.
type layer struct {
	view *View
	root *node
	// run is nil for a memtable.
	run *run
}

var emptyLeaf = new(node)

func (l layer) child(to link) *node {
	v := l.view
	if l.run == nil {
		return to.node
	} else if v.err != nil {
		return emptyLeaf
	}
	id := pageID{l.run.serial, to.page}
	if n := v.tree.cached(id); n != nil && v.purpose != salvaging {
		return n
	}
	n, bytes, err := v.tree.readNode(l.run, to.page)
	switch {
	case v.purpose == salvaging && (errors.Is(err, ErrDamaged) || err == nil && n.links != nil):
		return emptyLeaf
	case err != nil:
		v.err = err
		return emptyLeaf
	case v.purpose == merging:
		// Where items cancel out, it may write nothing for long.
		v.tree.yield()
	case v.purpose == reading && n.links == nil:
		v.tree.leaves.Add(id, n, bytes)
	case v.purpose == reading:
		v.tree.branches.Add(id, n, bytes)
	}
	return n
}

func (t *Tree) cached(id pageID) *node {
	n, ok := t.branches.Get(id)
	if !ok {
		n, _ = t.leaves.Get(id)
	}
	return n
}

func (l layer) get(key string, group uint64) (item, bool) {
	n := l.root
	for n.links != nil {
		if n.filter.excludes(group) {
			return item{}, false
		}
		n = l.child(n.links[n.find(key)])
	}
	if i := search(n.items, key); i < len(n.items) && n.items[i].key == key {
		return n.items[i], true
	}
	return item{}, false
}

// descend returns the leaf where a key would be and its index there, and names each link that it passes.
func (l layer) descend(key string, passed func(link)) (leaf *node, index int) {
	n := l.root
	for n.links != nil {
		i := n.find(key)
		for _, before := range n.links[:i] {
			passed(before)
		}
		n = l.child(n.links[i])
	}
	return n, search(n.items, key)
}

// before summarises what the layer changes before a key.
func (l layer) before(key string) (s Summary) {
	leaf, i := l.descend(key, func(passed link) {
		if l.run == nil {
			s.Add(&passed.node.summary)
		}
	})
	if l.run != nil {
		s = leaf.summary
	}
	s.apply(leaf.items[:i]...)
	return s
}

func (l layer) summary(from, to string) (s Summary) {
	// Most ranges are short, and many are in no leaf of the layer.
	c := l.seek(from, to)
	if len(c.items) == 0 || len(c.stack) == 0 {
		s.apply(c.items...)
		return s
	}
	s, start := l.before(to), l.before(from)
	s.subtract(&start)
	return s
}

// rank is the count of before, without the disk, and so for a run only an estimate.
func (l layer) rank(key string) (count int) {
	if l.run != nil {
		return l.run.rank(key)
	}
	leaf, i := l.descend(key, func(passed link) { count += passed.node.summary.Count })
	for _, it := range leaf.items[:i] {
		count += it.count()
	}
	return count
}

// index is the number of items before a key, deletions and all.
func (l layer) index(key string) (index int) {
	_, i := l.descend(key, func(passed link) { index += passed.size })
	return index + i
}

// at is the inverse of index.
func (l layer) at(index int) string {
	n := l.root
	for n.links != nil {
		i := 0
		for ; i+1 < len(n.links) && index >= n.links[i].size; i++ {
			index -= n.links[i].size
		}
		n = l.child(n.links[i])
	}
	if index >= len(n.items) {
		return ""
	}
	return n.items[index].key
}

// A cursor goes through the items of a layer in a range.
type cursor struct {
	layer
	from, to string
	// group is that of all the range's keys, if grouped.
	group   uint64
	grouped bool
	// items are the rest of a leaf, and empty only at the end. stack has the links that follow it.
	items []item
	stack [][]link
}

func (l layer) seek(from, to string) *cursor {
	c := &cursor{layer: l, from: from, to: to, grouped: l.run != nil && inOneGroup(from, to)}
	if c.grouped {
		c.group = groupOf(from)
	}
	c.enter(l.root)
	c.fill()
	return c
}

func (c *cursor) enter(n *node) {
	switch {
	case n.links == nil:
		items := n.items[search(n.items, c.from):]
		c.items = items[:search(items, c.to)]
	case !c.grouped || !n.filter.excludes(c.group):
		first := n.find(c.from)
		c.stack = append(c.stack, n.links[first:max(n.find(c.to), first)+1])
	}
}

// fill leaves the stack empty if the leaf is the range's last.
func (c *cursor) fill() {
	for len(c.items) == 0 && len(c.stack) > 0 {
		top := len(c.stack) - 1
		next := c.stack[top][0]
		if c.stack[top] = c.stack[top][1:]; len(c.stack[top]) == 0 {
			c.stack = c.stack[:top]
		}
		c.enter(c.child(next))
	}
}

// pop reads no page, in case the item is the last that is wanted.
func (c *cursor) pop() (first item) {
	first, c.items = c.items[0], c.items[1:]
	return first
}
