// Package lsm is a log-structured merge tree that can summarise any range of its keys in
// logarithmic time, on a disk that need only get and put blobs.
//
// A datastore cannot seek, and need not write a batch atomically, so the order and the
// atomicity are made here. A B-tree would do that too, but it rewrites a page for each key
// of a scattered batch, which on pebble takes ten times as long.
//
// Changes go to a memtable and a log. A full memtable is flushed to a run, which never
// changes, and runs of like size are merged. Without a disk there is only the memtable.
// The package starts no goroutine: the caller runs [Tree.Commit] and the chores.
//
// Each page of a run begins with the summary of all before it, so any range's summary takes two pages a
// run. Bloom filters keep lookups from the runs that lack their keys.
package lsm

import (
	"errors"
	"strings"
	"sync"

	"github.com/ringway-p2p/ringway/internal/lru"
)

// Summed begins the keys that summaries cover. All other keys must sort before it.
const Summed = "s"

func summed(key string) bool { return strings.HasPrefix(key, Summed) }

// ErrDamaged is wrapped by every failure to write, once a page has turned out to be
// missing or spoilt. [Tree.Salvage] reads what is left.
var ErrDamaged = errors.New("the stored records are damaged")

// A Blob is deleted by writing it without data.
type Blob struct {
	Name string
	Data []byte
}

// A Disk is safe for concurrent use. A power cut may lose any of the blobs that were
// written since the last Sync.
type Disk interface {
	// Get returns nil for a blob that does not exist.
	Get(name string) ([]byte, error)
	Write([]Blob) error
	Sync() error
	// Clear deletes the blobs whose names begin with folder and a slash.
	Clear(folder string) error
}

// Config is what a tree on a disk is made of.
type Config struct {
	Disk Disk
	// The tree has up to three memtables of MemtableBytes, and CacheBytes of pages.
	MemtableBytes, CacheBytes int
	// Yield may be nil. Flushes and merges call it for each page, to let other work have the core.
	Yield func()
}

// A Tree is an ordered map of strings. It is safe for concurrent use, with one Edit and
// one Commit at a time. The zero Tree is empty, and has no disk.
type Tree struct {
	cfg Config
	// Every edit needs the branches, for their filters, so a scan of leaves must not drive them out.
	leaves, branches *lru.Cache[pageID, *node]

	// mu is never held while the disk is used.
	mu     sync.Mutex
	active *node
	// frozen and runs have the newest first, and are replaced rather than changed.
	frozen []frozen
	runs   []*run
	log    log
	layout layout
	// unread is the last blob that could not be read, until it can.
	unread string
	reads  uint64
}

// A frozen memtable waits to be flushed. Its changes are those of the logs before logEnd.
type frozen struct {
	root   *node
	logEnd uint64
}

// maxFrozen is how many memtables may wait for the disk.
const maxFrozen = 2

// Open reads the manifest, two pages of each run, and the logs of the memtables. It writes nothing.
func Open(cfg Config) (*Tree, error) {
	t := &Tree{cfg: cfg, leaves: lru.New[pageID, *node](cfg.CacheBytes / 8 * 3), branches: lru.New[pageID, *node](cfg.CacheBytes / 8 * 5)}
	if err := t.loadLayout(); err != nil {
		return nil, err
	}
	if err := t.replay(); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Tree) yield() {
	if t.cfg.Yield != nil {
		t.cfg.Yield()
	}
}

// OnDisk reports whether the tree has a disk.
func (t *Tree) OnDisk() bool { return t.cfg.Disk != nil }

// Stalled reports whether edits should wait for the chores, lest they fill the memory.
func (t *Tree) Stalled() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.frozen) >= maxFrozen
}

// Damaged reports whether this or an earlier run has met with [ErrDamaged].
func (t *Tree) Damaged() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.layout.damaged
}

func (t *Tree) noteDamage() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.layout.damaged {
		t.layout.damaged = true
		t.layout.version++
	}
}

// Probe returns nil if the disk answers, and gives what it last failed to.
func (t *Tree) Probe() error {
	t.mu.Lock()
	name := t.unread
	t.mu.Unlock()
	if name == "" {
		name = manifestNames[0]
	}
	_, err := t.get(name)
	return err
}

// Reads counts those that the disk has answered.
func (t *Tree) Reads() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reads
}

func (t *Tree) get(name string) ([]byte, error) {
	data, err := t.cfg.Disk.Get(name)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reads++; err != nil {
		t.unread = name
	} else if t.unread == name {
		t.unread = ""
	}
	return data, err
}

// persist returns nil once the blobs are durable.
func (t *Tree) persist(blobs ...Blob) error {
	if err := t.cfg.Disk.Write(blobs); err != nil {
		return err
	}
	return t.cfg.Disk.Sync()
}
