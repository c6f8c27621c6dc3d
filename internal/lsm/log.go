package lsm

import (
	"fmt"
	"slices"

	logging "github.com/ipfs/go-log/v2"
)

var logger = logging.Logger("ringway")

// logWeight is what each log counts for in its memtable, in bytes. That bounds the reads of a restart.
const logWeight = 4 << 10

// maxGap is how many logs in a row may have vanished, and not pass for the end.
const maxGap = 4

// The log is the changes of the memtables, in numbered blobs. Each is durable before the
// next is written, so only the last can be lost.
type log struct {
	// open are the edits for the blob with the number next, and sealed are the blobs before it that
	// have yet to be saved.
	open   [][]item
	next   uint64
	sealed [][][]item
	// saving is the first of those, kept through failures. Only Commit uses it.
	saving Blob
	// weight is that of the active memtable, in bytes.
	weight int
	// inherited is set while the last run's logs may be in the datastore's cache alone.
	inherited bool
}

func logName(number uint64) string { return fmt.Sprintf("log/%012x", number) }

func (l *log) append(items []item) {
	l.open = append(l.open, items)
	l.weigh(items)
}

// weigh counts garbage too, so that deletions come to free the disk.
func (l *log) weigh(items []item) {
	for _, it := range items {
		l.weight += itemOverhead + it.size() + it.garbage()
	}
}

func (l *log) seal() {
	if len(l.open) > 0 {
		l.sealed, l.open = append(l.sealed, l.open), nil
		l.next, l.weight = l.next+1, l.weight+logWeight
	}
}

// saved is the number of the first blob that is not durable.
func (l *log) saved() uint64 { return l.next - uint64(len(l.sealed)) }

// freezeIfFull needs the mutex.
func (t *Tree) freezeIfFull() {
	if t.log.weight >= t.cfg.MemtableBytes {
		t.log.seal()
		t.frozen = slices.Concat([]frozen{{t.active, t.log.next}}, t.frozen)
		t.active, t.log.weight = nil, 0
	}
}

// Commit returns nil once every edit so far is durable. After a failure they stay
// in effect, and the next Commit tries again.
func (t *Tree) Commit() error {
	if !t.OnDisk() {
		return nil
	}
	// While the disk fails, new edits gather in one blob.
	if err := t.saveSealed(); err != nil {
		return err
	}
	t.mu.Lock()
	t.log.seal()
	t.mu.Unlock()
	if err := t.saveSealed(); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.layout.damaged {
		return errNeedsSalvage
	}
	return nil
}

func (t *Tree) saveSealed() error {
	t.mu.Lock()
	sealed, number, inherited := t.log.sealed, t.log.saved(), t.log.inherited
	t.mu.Unlock()
	if inherited {
		if err := t.cfg.Disk.Sync(); err != nil {
			return err
		}
		t.mu.Lock()
		t.log.inherited = false
		t.mu.Unlock()
	}
	for i, edits := range sealed {
		if name := logName(number + uint64(i)); t.log.saving.Name != name {
			t.log.saving = encodePage(name, logPage, nil, flatten(edits))
		}
		if err := t.persist(t.log.saving); err != nil {
			return err
		}
		t.log.saving = Blob{}
		t.mu.Lock()
		t.log.sealed = slices.Clone(t.log.sealed[1:])
		t.mu.Unlock()
	}
	return nil
}

// replay takes a spoilt log at the end for one that was cut short, and so never acknowledged.
func (t *Tree) replay() error {
	t.log.next = t.layout.logStart
	for number, end := t.log.next, t.log.next+maxGap; number <= end; number++ {
		data, err := t.get(logName(number))
		if err != nil {
			return err
		} else if data == nil {
			continue
		}
		if end = number + 1 + maxGap; number > t.log.next {
			t.noteDamage()
		}
		p, err := decodePage(logName(number), data)
		if err != nil {
			logger.Warnw("skipping a damaged log of changes", "name", logName(number), "err", err)
			continue
		}
		t.active = withChanges(t.active, p.items)
		t.log.weigh(p.items)
		t.log.next, t.log.weight, t.log.inherited = number+1, t.log.weight+logWeight, true
	}
	t.freezeIfFull()
	return nil
}
