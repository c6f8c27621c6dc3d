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
	chunk := wanted
	if end := store.FirstSlot(n.holdersOf(target).arc.To); end > wanted.From && wanted.Contains(end) {
		chunk.To = end
	}
	chunk = n.firstPageOfNames(chunk)
	n.confirm(target, chunk, func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		// The pull may have brought more than fits.
		chunk = n.firstPageOfNames(chunk)
		page := n.readPage(chunk, 0, pb.Record_NAME)
		if page.Confirmed = true; chunk.To != wanted.To {
			page.Next = []byte(chunk.To)
		}
		done(&pb.Result{Kind: &pb.Result_Page{Page: page}}, nil)
	})
}

// firstPageOfNames cuts a range down to one page's worth.
func (n *Node) firstPageOfNames(slots store.Range) store.Range {
	var p page
	seen := 0
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if p.full() || seen == scanEntries {
			slots.To = e.Slot
			break
		}
		if seen++; e.Record.GetKind() == pb.Record_NAME && !e.Record.GetWithdrawn() {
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

// NewCursor starts on the names from from up to, but without, to. An empty to
// is the end.
func NewCursor(from, to string) *Cursor {
	c := &Cursor{left: store.Range{From: store.FirstSlot(overlay.Position(max(from, "\x00")))}}
	if to != "" {
		c.left.To = store.FirstSlot(overlay.Position(to))
	}
	c.done = !c.left.Contains(c.left.From)
	return c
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
	case next <= c.left.From || !c.left.Contains(next) || decodePosition([]byte(next.Position())) == "":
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
