package lsm

import (
	"slices"
	"sort"
)

// A node is part of one layer's B-tree: of a memtable, or a page of a run. It never changes.
type node struct {
	// A leaf has items, and any other node has links.
	items []item
	links []link
	// summary covers the items under a memtable's node, and those before a run's leaf.
	summary Summary
	// filter is set in a run, in the nodes whose children are leaves.
	filter filter
}

// A link leads to a child, by node in a memtable and by page in a run.
type link struct {
	// from is no greater than the child's keys, and greater than those before it.
	from string
	// size is the number of items under it.
	size int
	node *node
	page int
}

// find returns the index of the link that a key would be under.
func (n *node) find(key string) int {
	return max(sort.Search(len(n.links), func(i int) bool { return n.links[i].from > key })-1, 0)
}

func (n *node) size() int {
	size := len(n.items)
	for _, l := range n.links {
		size += l.size
	}
	return size
}

// fanout is the most items or links in a memtable's node. Each change copies a path of those.
const fanout = 32

// withChanges returns a memtable that shares with the old one all that it can. Nil is the empty one.
func withChanges(root *node, changes []item) *node {
	if root == nil {
		root = new(node)
	}
	links := root.with(changes)
	for len(links) > 1 {
		links = branches(links)
	}
	if len(links) == 0 {
		return nil
	}
	for root = links[0].node; len(root.links) == 1; {
		root = root.links[0].node
	}
	return root
}

// with returns the nodes that take this one's place, of its height.
func (n *node) with(changes []item) []link {
	if n.links == nil {
		items := appendOverlay(make([]item, 0, 2*fanout), changes, n.items)
		if len(items) == 0 || len(items) > fanout {
			return leaves(items)
		}
		leaf := &node{items: share(items, 0, 1), summary: n.summary}
		leaf.summary.apply(changes...)
		return []link{leaf.link()}
	}
	links, next := make([]link, 0, 2*fanout), 0
	for len(changes) > 0 {
		i, end := n.find(changes[0].key), len(changes)
		if i+1 < len(n.links) {
			end = search(changes, n.links[i+1].from)
		}
		links = append(links, n.links[next:i]...)
		for _, changed := range n.links[i].node.with(changes[:end]) {
			links = appendJoining(links, changed)
		}
		changes, next = changes[end:], i+1
	}
	return branches(append(links, n.links[next:]...))
}

// appendJoining keeps deletions from leaving nodes that are nearly empty.
func appendJoining(links []link, l link) []link {
	if len(links) == 0 {
		return append(links, l)
	}
	last := len(links) - 1
	a, b := links[last].node, l.node
	if len(a.items)+len(a.links)+len(b.items)+len(b.links) > fanout*3/4 {
		return append(links, l)
	}
	joined := &node{items: slices.Concat(a.items, b.items), links: slices.Concat(a.links, b.links), summary: a.summary}
	joined.summary.Add(&b.summary)
	return append(links[:last], joined.link())
}

func (n *node) link() link {
	if n.links == nil {
		return link{from: n.items[0].key, size: n.size(), node: n}
	}
	return link{from: n.links[0].from, size: n.size(), node: n}
}

// leaves and branches make as few nodes as will do, of even size. They keep no part of their argument.
func leaves(items []item) []link {
	links := make([]link, (len(items)+fanout-1)/fanout)
	for i := range links {
		leaf := &node{items: share(items, i, len(links))}
		leaf.summary.apply(leaf.items...)
		links[i] = leaf.link()
	}
	return links
}

func branches(children []link) []link {
	links := make([]link, (len(children)+fanout-1)/fanout)
	for i := range links {
		branch := &node{links: share(children, i, len(links))}
		for _, child := range branch.links {
			branch.summary.Add(&child.node.summary)
		}
		links[i] = branch.link()
	}
	return links
}

// share returns a copy of the i-th of so many parts.
func share[T item | link](all []T, i, parts int) []T {
	part := all[i*len(all)/parts : (i+1)*len(all)/parts]
	return append(make([]T, 0, len(part)), part...)
}
