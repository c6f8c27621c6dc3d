package storage

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/diskqueue"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Removals go in steps of so many bytes of the limit. Without a disk each holds up the
	// node, for under a millisecond. With one it holds up only the writes, but costs a sync.
	stepInMemory, stepOnDisk = 64 << 10, 192 << 10
	// The pause after each step of an expiry leaves the garbage collector a core. It would
	// otherwise take its time from the node's thread.
	expiryPause = 3 * time.Millisecond
)

func (s *Storage) step() int64 {
	if s.cfg.DB.OnDisk() {
		return stepOnDisk
	}
	return stepInMemory
}

// expiry is the removal of all that has expired by some time.
type expiry struct {
	by      time.Time
	running bool
	timer   sched.Timer
}

// Expire begins to remove the entries whose lifetime was over by a time that has surely passed.
func (s *Storage) Expire(by time.Time) {
	s.unjudged.expire(by)
	if s.expiry.by = by; !s.expiry.running {
		s.expireSome()
	}
}

func (s *Storage) expireSome() {
	x := &s.expiry
	if x.running = s.DiskFault() == nil && s.cfg.DB.MayHaveDue(x.by); !x.running {
		return
	}
	by, step, more := x.by, s.step(), false
	s.disk.Edit(&diskqueue.Edit{
		Change: func(t *recorddb.Txn) { more = t.Expire(by, step) },
		Done: func(err error) {
			if x.running = err == nil && more; x.running {
				x.timer = s.clock.After(expiryPause, s.expireSome)
			}
		},
	})
}

// A Snapshot is what the storage had at one moment. It must be released.
type Snapshot struct {
	storage *Storage
	view    *recorddb.View
	// users are its owner, and a Drop that the disk holds up.
	users int
}

// Snapshot does not use the disk.
func (s *Storage) Snapshot() *Snapshot { return &Snapshot{s, s.cfg.DB.View(), 1} }

// Release may come at any time after the last Drop has answered.
func (had *Snapshot) Release() {
	if had.users--; had.users == 0 {
		had.view.Release()
	}
}

// Drop removes the snapshot's first few entries in a range, except those on the arc to keep, and those
// whose slots others have taken since. done gets the slot to go on from, if there are more.
func (had *Snapshot) Drop(slots store.Range, keep overlay.Arc, done func(next store.Slot, err error)) {
	s := had.storage
	if err := s.DiskFault(); err != nil {
		done("", err)
		return
	}
	const maxKept = 4096
	var next store.Slot
	had.users++
	s.disk.Edit(&diskqueue.Edit{
		Change: func(t *recorddb.Txn) {
			next = ""
			end, kept := t.Size()-s.step(), 0
			for stamp := range had.view.Stamps(slots) {
				if t.Size() <= end || kept == maxKept {
					next = stamp.Slot
					return
				}
				if keep.Contains(stamp.Slot.Position()) || !t.Remove(stamp) {
					kept++
				}
			}
		},
		Applied: had.Release,
		Done: func(err error) {
			if err != nil {
				done("", diskError("save", err))
			} else {
				done(next, diskError("read", had.view.Err()))
			}
		},
	})
}
