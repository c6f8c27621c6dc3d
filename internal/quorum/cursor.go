package quorum

import (
	"errors"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Cursor leads a reader through a range of names, a page at a time. It is a
// place in the order and not a peer, so it outlives any change of the ring.
type Cursor struct {
	left             store.Range
	done, incomplete bool
}

// NewCursor starts on a [store.NameRange].
func NewCursor(from, to string) *Cursor {
	slots := store.NameRange(from, to)
	return &Cursor{left: slots, done: !slots.Contains(slots.From)}
}

// Done reports whether the last page has been read.
func (c *Cursor) Done() bool { return c.done }

// Err returns [ErrIncomplete] if the pages so far may have lacked names.
func (c *Cursor) Err() error {
	if c.incomplete {
		return ErrIncomplete
	}
	return nil
}

// Request returns the request for the next page, and where to send it.
func (c *Cursor) Request() (overlay.Position, *pb.Request) { return wire.ScanRequest(c.left) }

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
	case !wire.Splits(c.left, next):
		return nil, errors.New("a holder's page of names leads nowhere")
	default:
		covered.To, c.left.From = next, next
	}
	c.incomplete = c.incomplete || page.GetIncomplete()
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
