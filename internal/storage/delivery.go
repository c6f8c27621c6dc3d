package storage

import (
	"bytes"
	"errors"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A delivery is the part of an Accept that may run off the node's thread, and so
// shares nothing with the storage.
type delivery struct {
	Intake
	records      []*pb.Record
	verdicts     []error
	rank         store.Ranking
	now          time.Time
	timeDisputed bool

	findings
}

type findings struct {
	added, passed []*store.Entry
	rival         *pb.Record
	// fresh count against their authors' rates, and moved are for [Hooks.Moved].
	fresh, moved []*pb.Record
	unjudged     []unjudgedEntry
	err          error
}

func (d *delivery) store(t *recorddb.Txn) {
	d.findings = findings{}
	for i, record := range d.records {
		refusal := checkStorable(record, d.verdicts[i], d.now)
		for k := range min(len(record.GetKeys()), protocol.MaxKeysPerRecord) {
			e := store.NewEntry(record, k)
			if k == 0 && refusal == nil && d.Policy == WithinRate {
				// Only what is new counts, or anyone could use up an author's rate by replay.
				if old := t.Get(e.Slot); old == nil || old.Record.GetCreated() < record.GetCreated() {
					d.fresh = append(d.fresh, record)
				}
			}
			switch {
			case !d.Wanted(e):
			case refusal == nil:
				d.put(t, e)
			default:
				if d.passed = append(d.passed, e); errors.Is(d.verdicts[i], libp2precord.ErrInvalidRecordType) {
					d.lackValidator(t, e, refusal)
				}
			}
		}
		d.err = graver(d.err, refusal)
	}
}

func (d *delivery) lackValidator(t *recorddb.Txn, e *store.Entry, refusal error) {
	// A first holder may be sent anything. What other holders took says more.
	if d.Policy != WithinRate {
		d.unjudged = append(d.unjudged, unjudgedEntry{e, t.Get(e.Slot), refusal})
	}
	d.err = graver(d.err, marked{refusal, ErrNoValidator})
}

func (d *delivery) put(t *recorddb.Txn, offered *store.Entry) {
	old := t.Get(offered.Slot)
	if old != nil && old.Ahead(d.now) && !d.timeDisputed {
		stamp, _ := t.Stamp(old.Slot)
		t.Remove(stamp)
		old = nil
	}
	limit := recorddb.Quota
	if d.Policy == Unlimited {
		limit = recorddb.Capacity
	}
	e := d.rank.Prolong(old, offered, d.now)
	switch outcome, err := t.Put(e, d.now, limit); {
	case err != nil:
		d.err = graver(d.err, wire.Failed(err.Error()))
	case outcome == store.Added:
		d.added = append(d.added, e)
		if old != nil && e.Record.GetKind() == pb.Record_ADDRESS && !bytes.Equal(old.Record.GetValue(), e.Record.GetValue()) {
			d.moved = append(d.moved, e.Record)
		}
	case old != nil && old.Hash != offered.Hash:
		d.passed = append(d.passed, offered)
		if outcome == store.Superseded && (d.rival == nil || old.Record.GetCreated() > d.rival.GetCreated()) {
			d.rival = old.Record
		}
	}
}
