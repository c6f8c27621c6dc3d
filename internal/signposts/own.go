// Package signposts serves an [overlay.Signposter], which leads a lookup to the peer that
// it is after: to a key's provider, or to the peer whose addresses it wants.
package signposts

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxOwn = 1 << 16
	// tombstoneMemory outlasts the write that a withdrawal undoes, which may still be under way.
	tombstoneMemory = 2 * forward.RequestTimeout
)

// Own is a node's own provider records. It keeps them only for an overlay that
// leads lookups to the provider itself; a nil Own keeps nothing.
type Own struct {
	clock      sched.Clock
	signposter overlay.Signposter
	byKey      map[overlay.Position]*store.Entry
}

// NewOwn returns nil unless the table is an [overlay.Signposter].
func NewOwn(clock sched.Clock, table overlay.Table) *Own {
	signposter, ok := overlay.As[overlay.Signposter](table)
	if !ok {
		return nil
	}
	return &Own{clock, signposter, make(map[overlay.Position]*store.Entry)}
}

// Follow takes one of the application's writes, and wraps its callback. A withdrawal
// counts at once, and a record once the holders have it.
func (o *Own) Follow(write *pb.Write, done func(*pb.Reply, error)) func(*pb.Reply, error) {
	if o == nil || write == nil {
		return done
	}
	note := func(withdrawn bool) {
		for _, record := range write.GetRecords() {
			if record.GetKind() == pb.Record_PROVIDER && record.GetWithdrawn() == withdrawn {
				for k := range record.GetKeys() {
					o.note(store.NewEntry(record, k))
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

func (o *Own) note(e *store.Entry) {
	old := o.byKey[e.Position]
	if old == nil && len(o.byKey) < maxOwn || old != nil && old.Record.GetCreated() <= e.Record.GetCreated() {
		o.byKey[e.Position] = e
		o.signposter.Provides(e.Position, !e.Record.GetWithdrawn())
	}
}

// Record returns the node's record for a key that it provides, or nil.
func (o *Own) Record(key overlay.Position) *pb.Record {
	if o == nil {
		return nil
	}
	if e := o.byKey[key]; e != nil && !e.Record.GetWithdrawn() && !e.Expired(o.clock.Now()) {
		return e.Record
	}
	return nil
}

// Expire forgets the records that have ended, and tells the overlay.
func (o *Own) Expire() {
	if o == nil {
		return
	}
	now := o.clock.Now()
	var ended []overlay.Position
	for key, e := range o.byKey {
		if e.Expired(now) || e.Record.GetWithdrawn() && now.Sub(time.Unix(0, e.Record.GetCreated())) > tombstoneMemory {
			ended = append(ended, key)
		}
	}
	slices.Sort(ended)
	for _, key := range ended {
		delete(o.byKey, key)
		o.signposter.Provides(key, false)
	}
}
