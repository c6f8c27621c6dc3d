package quorum

import (
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Scan answers with the next names on the owner's arc, after confirming that stretch.
// isOwn is as in [Coordinator.Write].
func (c *Coordinator) Scan(target overlay.Position, scan *pb.Scan, isOwn bool, moving func(), done func(*pb.Result, error)) {
	wanted, filter := wire.DecodeRange(scan), storage.OfKind(pb.Record_NAME, scan.GetTombstones())
	if wanted.From.Position() != target {
		done(nil, wire.Invalid("the scan does not start at the request's target"))
		return
	}
	answer := func(slots store.Range, certainty Certainty, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		// The pull may have brought more than fits.
		storage.ReadChunk(c.records, slots, filter, func(chunk storage.Chunk, err error) {
			if err != nil {
				done(nil, err)
				return
			}
			done(vouch(chunk.Page(wanted), certainty, true, scan.GetWitness()))
		})
	}
	if owned := c.OnOwnersArc(wanted); scan.GetWitness() && c.current(target, owned) {
		answer(owned, Complete, nil)
	} else {
		c.confirmChunk(owned, filter, isOwn, moving, answer)
	}
}

// OnOwnersArc cuts a range off where the owner of its start is succeeded.
func (c *Coordinator) OnOwnersArc(slots store.Range) store.Range {
	if end := store.FirstSlot(c.ring.HoldersOf(slots.From.Position()).Arc.To); end > slots.From && slots.Contains(end) {
		slots.To = end
	}
	return slots
}

// ConfirmChunk pulls from a majority the first frame's worth of the records that count,
// in a range on one owner's arc.
func (c *Coordinator) ConfirmChunk(slots store.Range, filter storage.Filter, done func(store.Range, Certainty, error)) {
	c.confirmChunk(slots, filter, false, func() {}, done)
}

func (c *Coordinator) confirmChunk(slots store.Range, filter storage.Filter, isOwn bool, moving func(), done func(store.Range, Certainty, error)) {
	storage.ReadChunk(c.records, slots, filter, func(chunk storage.Chunk, err error) {
		if err != nil {
			done(store.Range{}, Incomplete, err)
			return
		}
		c.confirm(slots.From.Position(), chunk.Slots, false, isOwn, moving, func(certainty Certainty, err error) { done(chunk.Slots, certainty, err) })
	})
}
