package quorum

import (
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Pager makes the answer to a read from this node's records in a range.
type Pager func(read *pb.Read, slots store.Range, done func(*pb.Page, error))

// InSlotOrder is the plain [Pager].
func (c *Coordinator) InSlotOrder(read *pb.Read, slots store.Range, done func(*pb.Page, error)) {
	storage.ReadPage(c.records, slots, storage.OfKind(read.GetKind(), read.GetTombstones()), read.GetLimit(), done)
}

// Read answers from this node's records. It first confirms them with a majority if it
// has none, if they may be out of date, or if the reader insists. isOwn is as in [Coordinator.Write].
func (c *Coordinator) Read(target overlay.Position, read *pb.Read, pager Pager, isOwn bool, moving func(), done func(*pb.Result, error)) {
	if store.Position(read.GetKind(), read.GetKey()) != target {
		done(nil, wire.Invalid("the key is not at the request's target"))
		return
	}
	slots := wire.ReadRange(read)
	answer := func(certainty Certainty, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		pager(read, slots, func(page *pb.Page, err error) {
			if err != nil {
				done(nil, err)
				return
			}
			provesAbsence := len(page.GetRecords()) == 0 || read.GetConfirm() && !wire.OnePerKey(read.GetKind())
			done(vouch(page, certainty, provesAbsence, read.GetWitness()))
		})
	}
	confirm := func() { c.confirm(target, slots, read.GetKind() == pb.Record_VALUE, isOwn, moving, answer) }
	switch {
	case read.GetConfirm() || !c.current(target, slots):
		confirm()
	case read.GetWitness() && !wire.OnePerKey(read.GetKind()):
		answer(Complete, nil)
	default:
		pager(read, slots, func(page *pb.Page, err error) {
			switch {
			case err != nil || len(page.GetRecords()) == 0:
				// A write may have been acknowledged, and still be on its way here.
				confirm()
			case read.GetWitness():
				done(vouch(page, Complete, false, true))
			default:
				done(wire.PageResult(page), nil)
			}
		})
	}
}
