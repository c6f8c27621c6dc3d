package quorum

import (
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// readTimeout is half of writeTimeout, since a read needs no disk and no signature check.
const readTimeout = writeTimeout / 2

var errUnsynced = wire.Unavailable("the holder has not fetched its records yet")

// A Pager makes the answer to a read from this node's records in a range.
type Pager func(read *pb.Read, slots store.Range, done func(*pb.Page, error))

// InSlotOrder is the plain [Pager].
func (c *Coordinator) InSlotOrder(read *pb.Read, slots store.Range, done func(*pb.Page, error)) {
	storage.ReadPage(c.records, slots, read.GetKind(), read.GetLimit(), done)
}

// Read answers from this node's records. If it has none, or if the reader insists,
// it first confirms them with a majority.
func (c *Coordinator) Read(target overlay.Position, read *pb.Read, pager Pager, done func(*pb.Result, error)) {
	if store.Position(read.GetKind(), read.GetKey()) != target {
		done(nil, wire.Invalid("the key is not at the request's target"))
		return
	}
	slots := store.KeyRange(read.GetKind(), read.GetKey())
	slots.From = max(slots.From, store.Slot(read.GetCursor()))
	confirm := func() {
		c.Confirm(target, slots, func(err error) {
			if err != nil {
				done(nil, err)
				return
			}
			pager(read, slots, func(page *pb.Page, err error) { answerConfirmed(page, err, done) })
		})
	}
	if read.GetConfirm() {
		confirm()
		return
	}
	pager(read, slots, func(page *pb.Page, err error) {
		if err == nil && len(page.GetRecords()) > 0 {
			done(wire.PageResult(page), nil)
		} else {
			confirm()
		}
	})
}

func answerConfirmed(page *pb.Page, err error, done func(*pb.Result, error)) {
	if err != nil {
		done(nil, err)
		return
	}
	page.Confirmed = true
	done(wire.PageResult(page), nil)
}

// Confirm pulls slots of the target's arc from a majority of its holders, which
// repairs this node's copy too. One that has not synced the arc yet is asked as well,
// but does not count.
func (c *Coordinator) Confirm(target overlay.Position, slots store.Range, done func(error)) {
	// A scan's slots may reach past the target.
	covers := func(synced overlay.Arc) bool {
		end := store.FirstSlot(synced.To)
		return synced.Contains(target) && (synced.From == synced.To || end <= slots.From || !slots.Contains(end))
	}
	r := &round{timeout: readTimeout, voters: votersOf(c.ring.HoldersOf(target).Others)}
	if !covers(c.replica.Synced()) {
		r.extra = 1
		for source, arc := range c.replica.HandOffs() {
			if covers(arc) {
				r.voters = append(r.voters, &voter{Peer: source})
			}
		}
	}
	var noRoom error
	r.ask = func(holder overlay.Peer, answered func(error)) {
		c.sched.Go(func(t *sched.Task) {
			theirs, err := c.replica.Fetch(t, holder, slots)
			if err == nil && !covers(theirs) {
				err = errUnsynced
			} else if wire.ReasonOf(err) == pb.Refusal_FAILED {
				noRoom = err
			}
			answered(err)
		})
	}
	r.done = func(answers int, err error) {
		switch {
		case wire.ReasonOf(err) == pb.Refusal_BUSY:
			done(err)
		case err != nil && noRoom != nil:
			// Another holder may have the room.
			done(wire.Unavailable(noRoom.Error()))
		case answers < r.extra || !covers(c.ring.Self().Holds):
			// Meanwhile the arc may have passed to others, and its records with it.
			done(errUnsynced)
		default:
			done(nil)
		}
	}
	r.start(c.sched)
}
