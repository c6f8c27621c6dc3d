package liar

import (
	"slices"

	"github.com/tidwall/btree"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// memory keeps the oldest record seen in each slot, and lets none expire.
type memory struct {
	entries btree.Map[store.Slot, *store.Entry]
}

func (m *memory) note(frame *pb.Frame) {
	for _, record := range slices.Concat(
		frame.GetRoute().GetRequest().GetWrite().GetRecords(),
		frame.GetReply().GetResult().GetPage().GetRecords(),
		frame.GetStore().GetRecords(),
		frame.GetPulled().GetRecords(),
	) {
		for i := range record.GetKeys() {
			e := store.NewEntry(record, i)
			if kept, ok := m.entries.Get(e.Slot); !ok || record.GetCreated() < kept.Record.GetCreated() {
				m.entries.Set(e.Slot, e)
			}
		}
	}
}

// read returns a frame's worth of the wanted records, and where to go on from.
func (m *memory) read(slots store.Range, wanted func(*store.Entry) bool) (records []*pb.Record, next []byte) {
	var batch wire.Batch
	m.entries.Ascend(slots.From, func(slot store.Slot, e *store.Entry) bool {
		switch {
		case !slots.Contains(slot):
			return false
		case !wanted(e):
		case batch.Full():
			next = []byte(slot)
		default:
			batch.Add(e.Record)
		}
		return next == nil
	})
	return batch.Records, next
}

// page answers a read or a scan, and returns nil for any other request.
func (m *memory) page(request *pb.Request) *pb.Page {
	var (
		kind  pb.Record_Kind
		slots store.Range
	)
	switch read, scan := request.GetRead(), request.GetScan(); {
	case read != nil:
		kind, slots = read.GetKind(), store.KeyRange(read.GetKind(), read.GetKey())
		slots.From = max(slots.From, store.Slot(read.GetCursor()))
	case scan != nil:
		kind, slots = pb.Record_NAME, wire.DecodeRange(scan)
	default:
		return nil
	}
	records, next := m.read(slots, func(e *store.Entry) bool { return e.Record.GetKind() == kind && !e.Record.GetWithdrawn() })
	return &pb.Page{Records: records, Next: next, Confirmed: true}
}

func (m *memory) pulled(pull *pb.Pull) *pb.Pulled {
	if pull.GetHashes() == nil {
		return &pb.Pulled{Differs: true}
	}
	theirs := pull.GetHashes().GetEach()
	records, next := m.read(wire.DecodeRange(pull), func(e *store.Entry) bool { return !slices.Contains(theirs, e.Hash) })
	return &pb.Pulled{Records: records, Next: next}
}
