package core

import (
	"errors"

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

// A Cursor leads a reader through a range of names, a page at a time. It is a
// place in the order and not a peer, so it outlives any change of the ring.
type Cursor struct {
	left store.Range
	done bool
}

// NameRange returns the slots of the names from from up to, but without, to. An
// empty to is the end.
func NameRange(from, to string) store.Range {
	slots := store.Range{From: store.FirstSlot(overlay.Position(max(from, "\x00")))}
	if to != "" {
		slots.To = store.FirstSlot(overlay.Position(to))
	}
	return slots
}

// NewCursor starts on a [NameRange].
func NewCursor(from, to string) *Cursor {
	slots := NameRange(from, to)
	return &Cursor{left: slots, done: !slots.Contains(slots.From)}
}

// Done reports whether the last page has been read.
func (c *Cursor) Done() bool { return c.done }

// Request returns the request for the next page, and where to send it.
func (c *Cursor) Request() (overlay.Position, *pb.Request) {
	scan := &pb.Scan{From: []byte(c.left.From), To: []byte(c.left.To)}
	return c.left.From.Position(), &pb.Request{Kind: &pb.Request_Scan{Scan: scan}}
}

// Advance takes the result of that request, and returns its entries. They are
// in order and new, whatever the holder sent, but unverified.
func (c *Cursor) Advance(result *pb.Result) ([]*store.Entry, error) {
	page, covered := result.GetPage(), c.left
	next := store.Slot(page.GetNext())
	switch {
	case page == nil:
		return nil, errors.New("a holder answered a scan with something else")
	case next == "":
		c.done = true
	case !Splits(c.left, next):
		return nil, errors.New("a holder's page of names leads nowhere")
	default:
		covered.To, c.left.From = next, next
	}
	var entries []*store.Entry
	for _, record := range page.GetRecords() {
		if record.GetKind() != pb.Record_NAME || record.GetWithdrawn() || len(record.GetKeys()) != 1 {
			continue
		}
		if e := store.NewEntry(record, 0); covered.Contains(e.Slot) {
			entries = append(entries, e)
			covered.From = e.Slot + "\x00"
		}
	}
	return entries, nil
}

// Splits reports whether a page's next slot is one that a reader can go on from.
func Splits(slots store.Range, next store.Slot) bool {
	return next > slots.From && slots.Contains(next) && len(next) <= 3*maxPositionSize && decodePosition([]byte(next.Position())) != ""
}
