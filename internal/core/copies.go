package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const maxCopies = 1 << 16

// copies are the node's own provider records. It keeps them only for an overlay
// that leads lookups to the provider itself.
type copies map[overlay.Position]*store.Entry

// anyCopyServes reports whether a read would do with one provider for a start.
func anyCopyServes(read *pb.Read) bool {
	return read.GetKind() == pb.Record_PROVIDER && !read.GetConfirm() && len(read.GetCursor()) == 0
}

// noteCopies follows the application's writes. A withdrawal counts at once, and
// a record once the holders have it.
func (n *Node) noteCopies(write *pb.Write, done func(*pb.Reply, error)) func(*pb.Reply, error) {
	if n.seam.signposter == nil || write == nil {
		return done
	}
	note := func(withdrawn bool) {
		for _, record := range write.GetRecords() {
			if record.GetKind() == pb.Record_PROVIDER && record.GetWithdrawn() == withdrawn {
				for k := range record.GetKeys() {
					n.noteCopy(store.NewEntry(record, k))
				}
			}
		}
	}
	note(true)
	return func(reply *pb.Reply, err error) {
		if err == nil && !reply.GetResult().GetWritten().GetSuperseded() {
			note(false)
		}
		done(reply, err)
	}
}

func (n *Node) noteCopy(e *store.Entry) {
	if n.copies == nil {
		n.copies = make(copies)
	}
	// A tombstone stays, since the write that it undoes may still be under way.
	old := n.copies[e.Position]
	if old == nil && len(n.copies) < maxCopies || old != nil && old.Record.GetCreated() <= e.Record.GetCreated() {
		n.copies[e.Position] = e
		n.seam.signposter.Provides(e.Position, !e.Record.GetWithdrawn())
	}
}

// ownCopy returns the node's record for a key that it provides, or nil.
func (n *Node) ownCopy(key overlay.Position) *pb.Record {
	if e := n.copies[key]; e != nil && !e.Record.GetWithdrawn() && !e.Expired(n.env.Now()) {
		return e.Record
	}
	return nil
}

func (n *Node) expireCopies(now time.Time) {
	var ended []overlay.Position
	for key, e := range n.copies {
		if e.Expired(now) || e.Record.GetWithdrawn() && now.Sub(time.Unix(0, e.Record.GetCreated())) > 2*RequestTimeout {
			ended = append(ended, key)
		}
	}
	slices.Sort(ended)
	for _, key := range ended {
		delete(n.copies, key)
		n.seam.signposter.Provides(key, false)
	}
}
