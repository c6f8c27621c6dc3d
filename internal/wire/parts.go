package wire

import (
	"cmp"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Part is what a puller has in a range: a fingerprint, or else a list.
type Part struct {
	store.Range
	Fingerprint []byte
	IDs         []uint64
}

// EncodeParts takes at least one, in order.
func EncodeParts(parts []Part) *pb.Pull {
	pull, end := &pb.Pull{From: []byte(parts[0].From), To: []byte(parts[len(parts)-1].To)}, parts[0].From
	for i, p := range parts {
		part := &pb.Part{Fingerprint: p.Fingerprint, Ids: p.IDs}
		if p.From != end {
			part.From = []byte(p.From)
		}
		if i+1 < len(parts) {
			part.To = []byte(p.To)
		}
		pull.Parts, end = append(pull.Parts, part), p.To
	}
	return pull
}

// DecodeParts refuses parts that overlap, which would multiply the work of answering.
func DecodeParts(pull *pb.Pull) ([]Part, error) {
	whole := DecodeRange(pull)
	parts, end := make([]Part, len(pull.GetParts())), whole.From
	for i, p := range pull.GetParts() {
		slots := store.Range{From: cmp.Or(store.Slot(p.GetFrom()), end), To: store.Slot(p.GetTo())}
		if i+1 == len(parts) {
			slots.To = whole.To
		} else if slots.To <= slots.From {
			return nil, errPartsOverlap
		}
		if slots.From < end {
			return nil, errPartsOverlap
		}
		parts[i], end = Part{slots, p.GetFingerprint(), p.GetIds()}, slots.To
	}
	return parts, nil
}

var errPartsOverlap = Invalid("the parts of the range are out of order")
