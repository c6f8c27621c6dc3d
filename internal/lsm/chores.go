package lsm

import (
	"cmp"
	"slices"
)

const (
	// Flushes wait at maxRuns. Merges that keep up leave about 16 for ten million keys.
	maxRuns = 64
	// maxMerges lets small runs be merged while large ones are.
	maxMerges = 3
	// deleteBatch is how many blobs are deleted at once.
	deleteBatch = 1024
)

// Chore returns the next of the jobs that edits depend on, or nil if none is due or one
// is still running. The caller must run it, and pause after a failure.
func (t *Tree) Chore() func() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := &t.layout
	if l.busy || !t.OnDisk() {
		return nil
	}
	chore := t.nextChore()
	if chore == nil {
		return nil
	}
	l.busy = true
	return func() error {
		err := chore()
		t.mu.Lock()
		defer t.mu.Unlock()
		l.busy = false
		return err
	}
}

func (t *Tree) nextChore() func() error {
	l := &t.layout
	unread := slices.IndexFunc(l.retired, func(r *run) bool { return r.readers == 0 })
	switch {
	case l.saved != l.version:
		return t.checkpoint()
	case l.damaged:
		return nil
	case l.staleLog < l.logStart:
		return t.deleteLogs()
	case unread >= 0:
		return t.deleteRun(unread)
	case len(t.frozen) > 0 && t.frozen[len(t.frozen)-1].logEnd <= t.log.saved() && len(t.runs) < maxRuns && l.hasFolder():
		return t.flush()
	case l.version > 0 && slices.Contains(l.folders[:], unknownFolder):
		folder := slices.Index(l.folders[:], unknownFolder)
		l.folders[folder] = usedFolder
		return func() error { return t.free(folder, t.cfg.Disk.Clear(folderName(folder))) }
	}
	return nil
}

func (t *Tree) flush() func() error {
	oldest, v := t.frozen[len(t.frozen)-1], &View{tree: t}
	v.addMemtable(oldest.root)
	return t.write(v, func(written []*run) {
		t.frozen, t.runs = slices.Clone(t.frozen[:len(t.frozen)-1]), slices.Concat(written, t.runs)
		t.layout.logStart = oldest.logEnd
	})
}

// Merge is like Chore for the merges, of which several may run. Edits can do without them for a while.
func (t *Tree) Merge() func() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := &t.layout
	inputs := mergeable(t.runs)
	if len(inputs) == 0 || l.merges == maxMerges || l.damaged || l.saved != l.version || !l.hasFolder() {
		return nil
	}
	setMerging := func(merging bool) {
		for _, r := range inputs {
			r.merging = merging
		}
	}
	l.merges++
	setMerging(true)
	v := &View{tree: t, purpose: merging}
	v.addRuns(inputs)
	merge := t.write(v, func(written []*run) {
		first := slices.Index(t.runs, inputs[0])
		t.runs, l.retired = slices.Concat(t.runs[:first], written, t.runs[first+len(inputs):]), append(l.retired, inputs...)
	})
	return func() error {
		err := merge()
		t.mu.Lock()
		defer t.mu.Unlock()
		l.merges--
		setMerging(false)
		return err
	}
}

// mergeable returns the newest runs, up to the last that those before it outweigh two and a half
// times. So each key is rewritten once for every fourfold growth. It returns all the
// runs if a third of their bytes is garbage.
func mergeable(runs []*run) (inputs []*run) {
	size, garbage := 0, 0
	for i, r := range runs {
		if r.merging {
			return inputs
		}
		if i > 0 && 2*size >= 5*r.size {
			inputs = runs[:i+1]
		}
		size, garbage = size+r.size, garbage+r.garbage
	}
	if len(runs) > 1 && 3*garbage > size {
		return runs
	}
	return inputs
}

// write returns a job that makes a run of a view, and installs it with the mutex held. There is
// none if all the items cancel out.
func (t *Tree) write(v *View, install func(written []*run)) func() error {
	r, unclean := t.layout.newRun()
	return func() (err error) {
		defer v.Release()
		if unclean {
			err = t.cfg.Disk.Clear(folderName(r.folder))
		}
		if err == nil {
			err = t.writeRun(r, v)
		}
		if err != nil {
			return t.free(r.folder, err)
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.layout.version++; r.pages > 0 {
			install([]*run{r})
		} else {
			install(nil)
			t.layout.folders[r.folder] = emptyFolder
		}
		return nil
	}
}

func (t *Tree) writeRun(r *run, v *View) error {
	w := &writer{disk: t.cfg.Disk, yield: t.yield, run: r, stride: 1}
	for it := range v.merge("", End) {
		if w.add(it); w.err != nil {
			break
		}
	}
	if err := cmp.Or(v.err, w.err); err != nil {
		return err
	}
	return w.finish()
}

// free gives up a folder, which is empty unless there has been an error. It returns that.
func (t *Tree) free(folder int, err error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.layout.folders[folder] = emptyFolder; err != nil {
		t.layout.folders[folder] = unknownFolder
	}
	return err
}

func (t *Tree) deleteRun(i int) func() error {
	r := t.layout.retired[i]
	t.layout.retired = slices.Delete(t.layout.retired, i, i+1)
	return func() error { return t.free(r.folder, t.delete(r.pages, r.pageName)) }
}

func (t *Tree) deleteLogs() func() error {
	from, to := t.layout.staleLog, t.layout.logStart
	return func() error {
		err := t.delete(int(to-from), func(i int) string { return logName(from + uint64(i)) })
		if err == nil {
			err = t.cfg.Disk.Sync()
		}
		if err == nil {
			t.mu.Lock()
			defer t.mu.Unlock()
			t.layout.staleLog = to
		}
		return err
	}
}

func (t *Tree) delete(count int, name func(int) string) error {
	for first := 0; first < count; first += deleteBatch {
		blobs := make([]Blob, min(deleteBatch, count-first))
		for i := range blobs {
			blobs[i].Name = name(first + i)
		}
		if err := t.cfg.Disk.Write(blobs); err != nil {
			return err
		}
	}
	return nil
}

// Settle commits, and then runs chores and merges until none is due. It is for a caller
// that has the tree to itself.
func (t *Tree) Settle() error {
	err := t.Commit()
	for err == nil {
		job := t.Chore()
		if job == nil {
			if job = t.Merge(); job == nil {
				break
			}
		}
		err = job()
	}
	return err
}
