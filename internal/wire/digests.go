package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Digest stands for a page's records, whatever their order and however often each
// is there. It covers their signatures too, so no record can be spoilt unnoticed. That
// of no records is zero.
func Digest(records []*pb.Record) uint64 {
	if len(records) == 0 {
		return 0
	}
	hashes := make([]string, len(records))
	for i, record := range records {
		// A record has no field that could fail to encode.
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(record)
		sum := sha256.Sum256(encoded)
		hashes[i] = string(sum[:])
	}
	slices.Sort(hashes)
	return shortHash([]byte(strings.Join(slices.Compact(hashes), "")))
}

// ContentHash stands for what a record says, whenever it says it.
func ContentHash(record *pb.Record) uint64 {
	if record.GetWithdrawn() {
		return shortHash([]byte{1})
	}
	return shortHash(append([]byte{0}, record.GetValue()...))
}

func shortHash(b []byte) uint64 {
	sum := sha256.Sum256(b)
	return binary.BigEndian.Uint64(sum[:])
}

// Mark stands for a peer where a false match costs only time.
func Mark(id peer.ID) uint32 { return crc32.ChecksumIEEE([]byte(id)) }

// ReceiptRequest asks a holder whether an entry has reached it.
func ReceiptRequest(e *store.Entry) *pb.Request {
	receipt := &pb.Receipt{
		Slot:    []byte(e.Slot[len(store.FirstSlot(e.Position)):]),
		Created: e.Record.GetCreated(),
		Content: ContentHash(e.Record),
	}
	return &pb.Request{Kind: &pb.Request_Receipt{Receipt: receipt}}
}

// ReceiptSlot returns the slot that a receipt is about.
func ReceiptSlot(target overlay.Position, receipt *pb.Receipt) store.Slot {
	return store.FirstSlot(target) + store.Slot(receipt.GetSlot())
}

// StoreDigest is as [pb.Store] defines it. It is nil for a message that cannot be encoded.
func StoreDigest(s *pb.Store) []byte {
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(&pb.Store{Records: s.GetRecords(), Arc: s.GetArc()})
	if err != nil {
		return nil
	}
	sum := sha256.Sum256(encoded)
	return sum[:]
}
