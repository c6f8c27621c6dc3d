package lsm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A run is a layer on the disk. Its pages are numbered in the order of writing: each node
// after its children, and last the sample.
type run struct {
	// folder is given to another run once this one has gone, and serial is not.
	folder, serial int
	pages          int
	// garbage is how much of the older runs, and of itself, it has made useless. Both are in bytes.
	size, garbage int
	root          *node
	sample        []mark

	// The tree's mutex guards these.
	readers int
	merging bool
}

// A mark is a summed key, and the run's count before it. The last has a key after all others.
type mark struct {
	key    string
	before int
}

type pageID struct{ serial, page int }

func folderName(folder int) string { return "run/" + strconv.Itoa(folder) }

// pageName has a fixed width, so that an ordered datastore gets the pages in its own order.
func (r *run) pageName(page int) string { return fmt.Sprintf("%s/%08x", folderName(r.folder), page) }

var errNeedsSalvage = fmt.Errorf("%w: restart the router, which then keeps what it can read", ErrDamaged)

func damage(name string, cause error) error {
	return fmt.Errorf("%w: page %s: %w", errNeedsSalvage, name, cause)
}

func (t *Tree) readPage(name string) (page, error) {
	data, err := t.get(name)
	if err != nil {
		return page{}, err
	}
	p, err := decodePage(name, data)
	if err != nil {
		t.noteDamage()
		return page{}, damage(name, err)
	}
	return p, nil
}

// readNode also returns the memory that the node takes.
func (t *Tree) readNode(r *run, number int) (*node, int, error) {
	p, err := t.readPage(r.pageName(number))
	if err != nil {
		return nil, 0, err
	}
	n, ok := nodeOf(p, number)
	if !ok {
		t.noteDamage()
		return nil, 0, damage(r.pageName(number), errMalformed)
	}
	return n, p.bytes + summarySize, nil
}

func nodeOf(p page, number int) (n *node, ok bool) {
	switch {
	case len(p.items) == 0:
		return nil, false
	case p.kind == leafPage && len(p.header) == 0:
		return &node{items: p.items}, true
	case p.kind == leafPage && len(p.header) == summarySize:
		return &node{items: p.items, summary: decodeSummary(p.header)}, true
	case p.kind != branchPage:
		return nil, false
	}
	n = &node{links: make([]link, len(p.items)), filter: p.header}
	for i, it := range p.items {
		r := reader{buf: []byte(it.value)}
		if n.links[i] = (link{from: it.key, page: r.number(), size: r.number()}); r.failed || n.links[i].page >= number {
			return nil, false
		}
	}
	return n, true
}

func (l link) item() item {
	return item{key: l.from, value: string(appendNumbers(nil, l.page, l.size))}
}

func (m mark) item() item {
	return item{key: m.key, value: string(binary.AppendVarint(nil, int64(m.before)))}
}

// load reads what stays in memory. It leaves a damaged run empty, but for [Tree.Salvage].
func (t *Tree) load(r *run) (err error) {
	var sample page
	if r.root, _, err = t.readNode(r, r.pages-2); err == nil {
		sample, err = t.readPage(r.pageName(r.pages - 1))
	}
	if errors.Is(err, ErrDamaged) {
		r.root, err = new(node), nil
	}
	for _, it := range sample.items {
		before, _ := binary.Varint([]byte(it.value))
		r.sample = append(r.sample, mark{it.key, int(before)})
	}
	return err
}

// rank estimates the run's count before a key.
func (r *run) rank(key string) int {
	if len(r.sample) == 0 {
		return 0
	}
	i, _ := slices.BinarySearchFunc(r.sample, key, func(m mark, key string) int { return strings.Compare(m.key, key) })
	return r.sample[min(i, len(r.sample)-1)].before
}
