package wire

import (
	"hash/crc32"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// DecodePosition returns the empty position for an oversized one.
func DecodePosition(b []byte) overlay.Position {
	if len(b) > maxPositionSize {
		return ""
	}
	return overlay.Position(b)
}

// EncodeArc is the inverse of [DecodeArc].
func EncodeArc(a overlay.Arc) *pb.Arc {
	return &pb.Arc{From: []byte(a.From), To: []byte(a.To)}
}

// DecodeArc returns the empty arc for a malformed one.
func DecodeArc(a *pb.Arc) overlay.Arc {
	return ArcUntil(DecodePosition(a.GetFrom()), a.GetTo())
}

// ArcUntil is [DecodeArc] for an arc of which only the end travels.
func ArcUntil(from overlay.Position, end []byte) overlay.Arc {
	to := DecodePosition(end)
	if from == "" || to == "" {
		return overlay.Arc{}
	}
	return overlay.Arc{From: from, To: to}
}

// Fingerprint stands for a peer at one position in a view. A collision costs one
// introduction, and the next neighbour may well make it.
func Fingerprint(p overlay.Position) uint32 { return crc32.ChecksumIEEE([]byte(p)) }
