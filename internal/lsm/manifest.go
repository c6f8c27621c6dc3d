package lsm

import (
	"errors"
	"fmt"
	"slices"
)

// There are two copies of the manifest, since nothing can be read without it.
var manifestNames = [...]string{"manifest/0", "manifest/1"}

// maxFolders leaves room for maxRuns, for those being written, and for those that views still read.
const maxFolders = 128

// The layout is what the manifest says, and what the chores are doing about it.
type layout struct {
	// version counts the changes of the runs. Nothing is deleted until saved has caught up with it.
	version, saved int
	damaged        bool
	// The runs have the changes of all logs before logStart. Those from staleLog on may still exist.
	staleLog, logStart uint64

	folders [maxFolders]folderState
	serials int
	// retired runs have been merged into others.
	retired []*run
	// busy is set while a chore runs.
	busy   bool
	merges int
}

type folderState byte

const (
	// An unknown folder may have pages of a run that was never finished, or not quite deleted.
	unknownFolder folderState = iota
	emptyFolder
	usedFolder
)

// checkpoint needs the mutex, and returns a chore that does not.
func (t *Tree) checkpoint() func() error {
	l, damaged := &t.layout, 0
	if l.damaged {
		damaged = 1
	}
	version := l.version
	header := appendNumbers(nil, version, damaged, int(l.staleLog), int(l.logStart))
	for _, r := range t.runs {
		header = appendNumbers(header, r.folder, r.pages, r.size, r.garbage)
	}
	return func() error {
		err := t.persist(encodePage(manifestNames[0], manifestPage, header, nil), encodePage(manifestNames[1], manifestPage, header, nil))
		if err == nil {
			t.mu.Lock()
			defer t.mu.Unlock()
			l.saved = version
		}
		return err
	}
}

func (t *Tree) loadLayout() error {
	var failures []error
	for _, name := range manifestNames {
		data, err := t.get(name)
		if err != nil {
			return err
		} else if data == nil {
			continue
		}
		if l, runs, err := decodeManifest(name, data); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		} else if l.version > t.layout.version {
			t.layout, t.runs = l, runs
		}
	}
	if t.layout.version == 0 {
		if len(failures) > 0 {
			return fmt.Errorf("%w beyond repair: restore the datastore, or start with an empty one: %w", ErrDamaged, errors.Join(failures...))
		}
		return nil
	}
	// The copies may differ, and need not be durable, so they are written again.
	t.layout.version++
	for _, r := range t.runs {
		if err := t.load(r); err != nil {
			return err
		}
	}
	return nil
}

func decodeManifest(name string, data []byte) (l layout, runs []*run, err error) {
	p, err := decodePage(name, data)
	if err != nil {
		return l, nil, err
	}
	r := reader{buf: p.header}
	l.version, l.damaged, l.staleLog, l.logStart = r.number(), r.number() != 0, uint64(r.number()), uint64(r.number())
	for ; len(r.buf) > 0; l.serials++ {
		next := &run{serial: l.serials, folder: r.number(), pages: r.number(), size: r.number(), garbage: r.number()}
		if next.folder >= maxFolders || l.folders[next.folder] == usedFolder {
			return l, nil, errMalformed
		}
		runs, l.folders[next.folder] = append(runs, next), usedFolder
	}
	if r.failed || p.kind != manifestPage || l.staleLog > l.logStart {
		return l, nil, errMalformed
	}
	return l, runs, nil
}

// hasFolder reports whether newRun can be called.
func (l *layout) hasFolder() bool {
	return slices.ContainsFunc(l.folders[:], func(s folderState) bool { return s != usedFolder })
}

// newRun takes the first free folder. New pages then overwrite deleted ones, which a
// datastore may otherwise be slow to reclaim. unclean is set if it has to be cleared first.
func (l *layout) newRun() (r *run, unclean bool) {
	folder := slices.IndexFunc(l.folders[:], func(s folderState) bool { return s != usedFolder })
	unclean, l.folders[folder] = l.folders[folder] == unknownFolder, usedFolder
	l.serials++
	return &run{folder: folder, serial: l.serials}, unclean
}
