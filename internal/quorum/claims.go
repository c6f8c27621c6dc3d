package quorum

import (
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A claim is a holder's word that it keeps something better than a write, of some date.
type claim struct {
	by overlay.Peer
	at int64
}

// weighClaims marks a write as superseded if two holders say so. One alone has to
// show its record, or it could fail every write.
func (c *Coordinator) weighClaims(write *pb.Write, written *pb.Written, claims []claim, done func()) {
	if len(claims) != 1 || written.GetSuperseded() {
		for _, claim := range claims {
			written.Superseded, written.SupersededAt = true, max(written.GetSupersededAt(), claim.at)
		}
		done()
		return
	}
	arc := wire.DecodeArc(written.GetArc())
	c.sched.Go(func(t *sched.Task) {
		// If the record does not come, the claim is worth nothing.
		t.Within(writeTimeout, func(t *sched.Task) {
			_, _ = c.replica.Fetch(t, claims[0].by, slotsOn(arc, write.GetRecords()), false, func() {})
		})
		c.records.Accept(write.GetRecords(), storage.OnArc(arc, storage.Unlimited), func(got storage.Outcome, _ error) {
			written.Superseded, written.SupersededAt = got.Rival != nil, got.Rival.GetCreated()
			done()
		})
	})
}

// slotsOn returns the least range that has all the records' entries on an arc.
func slotsOn(arc overlay.Arc, records []*pb.Record) (slots store.Range) {
	for _, record := range records {
		for i := range record.GetKeys() {
			if e := store.NewEntry(record, i); arc.Contains(e.Position) {
				if slots.From == "" || e.Slot < slots.From {
					slots.From = e.Slot
				}
				slots.To = max(slots.To, e.Slot+"\x00")
			}
		}
	}
	return slots
}
