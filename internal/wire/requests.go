package wire

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// LocateRequest asks for the arc of a position's owner, and optionally for the holders.
func LocateRequest(listHolders bool) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Locate{Locate: &pb.Locate{ListHolders: listHolders}}}
}

// WriteRequest stores records under their keys that share the target's owner.
func WriteRequest(records ...*pb.Record) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Write{Write: &pb.Write{Records: records}}}
}

// ReadRequest asks for a page of a key's records.
func ReadRequest(read *pb.Read) *pb.Request {
	return &pb.Request{Kind: &pb.Request_Read{Read: read}}
}

// ScanRequest asks for the first page of names in a range, and says where.
func ScanRequest(slots store.Range) (overlay.Position, *pb.Request) {
	scan := &pb.Scan{From: []byte(slots.From), To: []byte(slots.To)}
	return slots.From.Position(), &pb.Request{Kind: &pb.Request_Scan{Scan: scan}}
}

// WatchRequest is like [ScanRequest] for the records of any kind, tombstones
// included. Given the digest of the last answer, it waits for them to change.
func WatchRequest(kind pb.Record_Kind, slots store.Range, digest *uint64) (overlay.Position, *pb.Request) {
	watch := &pb.Watch{From: []byte(slots.From), To: []byte(slots.To), Kind: kind, Digest: digest}
	return slots.From.Position(), &pb.Request{Kind: &pb.Request_Watch{Watch: watch}}
}

// WatchTime is the longest that a holder sits on a watch. It bounds the delay of
// news when that holder dies.
const WatchTime = 15 * time.Second

// A Ranged message names a range of slots.
type Ranged interface {
	GetFrom() []byte
	GetTo() []byte
}

// DecodeRange returns the slots of a Scan, a Watch or a Pull.
func DecodeRange(m Ranged) store.Range {
	return store.Range{From: store.Slot(m.GetFrom()), To: store.Slot(m.GetTo())}
}

// ReadRange returns the slots that a Read has yet to go through.
func ReadRange(read *pb.Read) store.Range {
	slots := store.KeyRange(read.GetKind(), read.GetKey())
	slots.From = max(slots.From, store.Slot(read.GetCursor()))
	return slots
}

// OnePerKey reports whether a key has at most one record of a kind, and not one for each author.
func OnePerKey(kind pb.Record_Kind) bool { return kind == pb.Record_VALUE || kind == pb.Record_ADDRESS }

// PageResult is the result of a Read, a Scan or a Watch.
func PageResult(page *pb.Page) *pb.Result { return &pb.Result{Kind: &pb.Result_Page{Page: page}} }

// SizeOf is about the encoded size of some records.
func SizeOf(records []*pb.Record) (size int) {
	for _, r := range records {
		size += store.RecordSize(r)
	}
	return size
}

// Weight is the size of the records that a request carries.
func Weight(r *pb.Request) int {
	if message := r.GetDeliver(); message != nil {
		return store.RecordSize(message)
	}
	return SizeOf(r.GetWrite().GetRecords())
}

// A Batch gathers as many records as go in one frame.
type Batch struct {
	Records []*pb.Record
	// MaxBytes, if set, closes it sooner.
	MaxBytes int
	size     int
}

// Full reports whether the batch must take no more.
func (b *Batch) Full() bool {
	return len(b.Records) >= pageRecords || b.size >= PageBytes || b.MaxBytes > 0 && b.size >= b.MaxBytes
}

// Add takes one more record.
func (b *Batch) Add(r *pb.Record) {
	b.Records = append(b.Records, r)
	b.size += store.RecordSize(r)
}
