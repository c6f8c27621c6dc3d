package core

import (
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// serveScan answers with the next names on the owner's arc, after pulling that
// stretch from a majority.
func (n *Node) serveScan(target overlay.Position, scan *pb.Scan, done func(*pb.Result, error)) {
	wanted := store.Range{From: store.Slot(scan.GetFrom()), To: store.Slot(scan.GetTo())}
	if wanted.From.Position() != target {
		done(nil, invalid("the scan does not start at the request's target"))
		return
	}
	chunk := n.firstPage(n.onOwnersArc(wanted), isLiveName)
	n.confirm(target, chunk, func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		// The pull may have brought more than fits.
		chunk = n.firstPage(chunk, isLiveName)
		page := n.readPage(chunk, 0, pb.Record_NAME)
		if page.Confirmed = true; chunk.To != wanted.To {
			page.Next = []byte(chunk.To)
		}
		done(&pb.Result{Kind: &pb.Result_Page{Page: page}}, nil)
	})
}

func isLiveName(r *pb.Record) bool { return r.GetKind() == pb.Record_NAME && !r.GetWithdrawn() }

// onOwnersArc cuts a range off where the owner of its start is succeeded.
func (n *Node) onOwnersArc(slots store.Range) store.Range {
	if end := store.FirstSlot(n.holdersOf(slots.From.Position()).arc.To); end > slots.From && slots.Contains(end) {
		slots.To = end
	}
	return slots
}

// firstPage cuts a range down to one page's worth of the records that count.
func (n *Node) firstPage(slots store.Range, counts func(*pb.Record) bool) store.Range {
	var p page
	seen := 0
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if p.full() || seen == scanEntries {
			slots.To = e.Slot
			break
		}
		if seen++; counts(e.Record) {
			p.add(e.Record)
		}
	}
	return slots
}
