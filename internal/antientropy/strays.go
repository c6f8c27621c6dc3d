package antientropy

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// firstOn returns the position of the first entry on an arc, or the empty one.
func (r *Replica) firstOn(t *sched.Task, arc overlay.Arc) (overlay.Position, error) {
	var first overlay.Position
	err := r.read(t, func(v *recorddb.View, now time.Time) {
		for _, slots := range store.ArcRanges(arc) {
			// A scan would go through all that has been dropped, until the disk is tidied.
			if v.Summary(slots).Count == 0 {
				continue
			}
			for e := range v.Scan(slots, now) {
				first = e.Position
				return
			}
		}
	})
	if err != nil {
		return "", err
	}
	return first, nil
}

// drop removes what the node had on an arc, and does not hold. It leaves the rest to the
// next repair once its place has changed, which may call for one.
func (r *Replica) drop(t *sched.Task, had *storage.Snapshot, arc overlay.Arc) error {
	held := r.ring.Self().Holds
	for _, slots := range store.ArcRanges(arc) {
		for more := true; more && r.ring.Joined() && r.ring.Self().Holds == held; {
			r.dropping = true
			next, err := sched.Await(t, func(done func(store.Slot, error)) { had.Drop(slots, held, done) })
			waiting := r.awaitingDrop
			r.dropping, r.awaitingDrop = false, nil
			for _, wake := range waiting {
				wake()
			}
			if err != nil {
				return err
			}
			if slots.From, more = next, next != ""; more {
				// Without a disk, nothing else would let the node do other work.
				t.Sleep(0)
			}
		}
	}
	return nil
}

// awaitDrop keeps a pull from counting on entries that are about to go, although the node has come to hold them again.
func (r *Replica) awaitDrop(t *sched.Task) {
	if r.dropping {
		t.Wait(func(wake func()) { r.awaitingDrop = append(r.awaitingDrop, wake) })
	}
}
