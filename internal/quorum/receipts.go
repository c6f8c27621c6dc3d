package quorum

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// receiptTimeout is how long a holder waits for a record that is said to be on its way.
const receiptTimeout = time.Second

var errNotReceived = wire.Failed("the record has not reached this holder")

// A receipt waits for a record, for a writer that will not take one holder's word.
// The node's limit on jobs bounds them.
type receipt struct {
	*pb.Receipt
	target overlay.Position
	timer  sched.Timer
	done   func(*pb.Result, error)
}

// Receipt answers once this node has a record that another holder is coordinating.
func (c *Coordinator) Receipt(target overlay.Position, asked *pb.Receipt, done func(*pb.Result, error)) {
	slot, r := wire.ReceiptSlot(target, asked), &receipt{Receipt: asked, target: target, done: done}
	c.receipts[slot] = append(c.receipts[slot], r)
	r.timer = c.sched.After(receiptTimeout, func() {
		c.endReceipt(slot, r)
		done(nil, errNotReceived)
	})
	var held []*store.Entry
	c.records.Scan(store.Range{From: slot, To: slot + "\x00"}, func(e *store.Entry) bool {
		held = append(held, e)
		return false
	}, func(error) { c.Notice(held) })
}

// Notice gives the receipts that were waiting for some entries.
func (c *Coordinator) Notice(entries []*store.Entry) {
	if len(c.receipts) == 0 {
		return
	}
	for _, e := range entries {
		for _, r := range slices.Clone(c.receipts[e.Slot]) {
			if e.Record.GetCreated() >= r.GetCreated() && wire.ContentHash(e.Record) == r.GetContent() {
				c.endReceipt(e.Slot, r)
				r.done(writtenResult(&pb.Written{Arc: wire.EncodeArc(c.ring.HoldersOf(r.target).Arc)}), nil)
			}
		}
	}
}

func (c *Coordinator) endReceipt(slot store.Slot, r *receipt) {
	r.timer.Stop()
	if c.receipts[slot] = slices.DeleteFunc(c.receipts[slot], func(other *receipt) bool { return other == r }); len(c.receipts[slot]) == 0 {
		delete(c.receipts, slot)
	}
}
