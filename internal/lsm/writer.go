package lsm

import "strings"

const (
	// A lookup reads one leaf whole, and a merge pays the datastore for each.
	leafBytes = 8 << 10
	// A branch closes at either of these.
	branchLinks, branchBytes = 128, 16 << 10
	// Pages go to the disk in batches, small enough for a log not to wait long behind one.
	batchBytes = 512 << 10
	// A run's sample has from half of maxMarks to all of them, or else every summed key.
	maxMarks = 256
)

// End is after every key.
const End = "t"

// A writer makes a run of items that come in order.
type writer struct {
	disk  Disk
	yield func()
	run   *run
	err   error

	leaf encoder
	// open leads to that leaf, and last is the key that came last.
	open link
	last string
	// before covers the leaves that are closed, and total the open one too.
	before, total Summary
	// levels are the open branches, from the leaves up, and groups are those under the first.
	levels []level
	groups []uint64
	// Of the summed keys so far, every stride-th is in the sample.
	sampled, stride int

	batch   []Blob
	batched int
}

type level struct {
	links []link
	bytes int
}

func (w *writer) add(it item) {
	if w.open.size > 0 && len(w.leaf.buf)+it.size() > leafBytes {
		w.closeLeaf()
	}
	if w.open.size++; w.open.size == 1 {
		w.open.from = strings.Clone(separator(w.last, it.key))
	}
	if group := groupOf(it.key); len(w.groups) == 0 || w.groups[len(w.groups)-1] != group {
		w.groups = append(w.groups, group)
	}
	if summed(it.key) {
		w.sample(it.key)
		w.total.apply(it)
	}
	w.leaf.add(it)
	w.last, w.run.size, w.run.garbage = it.key, w.run.size+it.size(), w.run.garbage+it.garbage()
}

func (w *writer) sample(key string) {
	r := w.run
	if w.sampled%w.stride == 0 {
		if len(r.sample) == maxMarks {
			for i := range maxMarks / 2 {
				r.sample[i] = r.sample[2*i]
			}
			r.sample, w.stride = r.sample[:maxMarks/2], 2*w.stride
		}
		r.sample = append(r.sample, mark{strings.Clone(key), w.total.Count})
	}
	w.sampled++
}

func (w *writer) closeLeaf() {
	var header []byte
	if w.before != (Summary{}) {
		header = w.before.appendTo(nil)
	}
	w.open.page = w.put(w.leaf.seal(w.nextName(), leafPage, header))
	w.attach(0, w.open)
	w.open, w.before = link{}, w.total
	w.yield()
}

func (w *writer) attach(height int, child link) {
	if height == len(w.levels) {
		w.levels = append(w.levels, level{})
	}
	l := &w.levels[height]
	if l.links, l.bytes = append(l.links, child), l.bytes+len(child.from); len(l.links) == branchLinks || len(l.links) > 1 && l.bytes > branchBytes {
		w.closeBranch(height)
	}
}

func (w *writer) closeBranch(height int) {
	branch := &node{links: w.levels[height].links}
	if w.levels[height] = (level{}); height == 0 {
		branch.filter, w.groups = newFilter(w.groups), w.groups[:0]
	}
	var e encoder
	for _, l := range branch.links {
		e.add(l.item())
	}
	// The root is the last to close.
	w.run.root = branch
	w.attach(height+1, link{from: branch.links[0].from, size: branch.size(), page: w.put(e.seal(w.nextName(), branchPage, branch.filter))})
}

func (w *writer) nextName() string { return w.run.pageName(w.run.pages) }

// put returns the page's number.
func (w *writer) put(page Blob) int {
	if w.batch, w.batched = append(w.batch, page), w.batched+len(page.Data); w.batched > batchBytes {
		w.writeBatch()
	}
	w.run.pages++
	return w.run.pages - 1
}

func (w *writer) writeBatch() {
	if w.err == nil {
		w.err = w.disk.Write(w.batch)
	}
	w.batch, w.batched = nil, 0
}

// finish returns nil once the run is durable. A run without items has no pages.
func (w *writer) finish() error {
	if w.open.size == 0 {
		return nil
	}
	w.closeLeaf()
	for height := 0; height == 0 || height+1 < len(w.levels) || len(w.levels[height].links) > 1; height++ {
		if len(w.levels[height].links) > 0 {
			w.closeBranch(height)
		}
	}
	w.run.sample = append(w.run.sample, mark{End, w.total.Count})
	var e encoder
	for _, m := range w.run.sample {
		e.add(m.item())
	}
	w.put(e.seal(w.nextName(), samplePage, nil))
	if w.writeBatch(); w.err != nil {
		return w.err
	}
	return w.disk.Sync()
}
