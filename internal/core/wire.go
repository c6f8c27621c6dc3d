package core

import (
	"bytes"
	"hash/crc32"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func encodePeer(p overlay.Peer) *pb.Peer {
	return &pb.Peer{
		Id:    []byte(p.ID),
		Addrs: protocol.EncodeAddrs(p.Addrs),
		Label: []byte(p.Label),
		Place: []byte(p.Position[:max(0, len(p.Position)-hashSize)]),
	}
}

func encodePeers(peers []overlay.Peer) []*pb.Peer {
	encoded := make([]*pb.Peer, len(peers))
	for i, p := range peers {
		encoded[i] = encodePeer(p)
	}
	return encoded
}

func sameDescription(a, b *pb.Peer) bool {
	return a != nil && (a == b || bytes.Equal(a.GetPlace(), b.GetPlace()) && bytes.Equal(a.GetLabel(), b.GetLabel()) &&
		slices.EqualFunc(a.GetAddrs(), b.GetAddrs(), bytes.Equal))
}

// ifModest returns nil for a description that is too large to keep.
func ifModest(p *pb.Peer) *pb.Peer {
	if len(p.GetAddrs()) > protocol.MaxAddrs || proto.Size(p) > maxDescription {
		return nil
	}
	return p
}

// hashSize is the part of a peer's position that its ID decides.
var hashSize = len(overlay.Hash(""))

// A Codec reads descriptions of peers by the rules of one overlay.
type Codec struct {
	// placed is set if peers choose their places.
	placed bool
}

// describe derives the position from the ID, so nobody can claim another.
func (c Codec) describe(id peer.ID, w *pb.Peer) overlay.Peer {
	p := overlay.Peer{ID: id, Position: overlay.Hash(id), Addrs: protocol.DecodeAddrs(w.GetAddrs())}
	if c.placed && len(w.GetPlace()) <= overlay.MaxPlaceSize {
		p.Position = overlay.Position(w.GetPlace()) + p.Position
	}
	if len(w.GetLabel()) <= maxLabelSize {
		p.Label = string(w.GetLabel())
	}
	return p
}

// DecodePeers returns the well-formed peers of a list.
func (c Codec) DecodePeers(encoded []*pb.Peer) []overlay.Peer {
	encoded = encoded[:min(len(encoded), maxPeersInFrame)]
	peers := make([]overlay.Peer, 0, len(encoded))
	for _, w := range encoded {
		if id, err := peer.IDFromBytes(w.GetId()); err == nil && len(id) <= maxIDSize {
			peers = append(peers, c.describe(id, w))
		}
	}
	return peers
}

// decodePosition returns the empty position for an oversized one.
func decodePosition(b []byte) overlay.Position {
	if len(b) > maxPositionSize {
		return ""
	}
	return overlay.Position(b)
}

func encodeArc(a overlay.Arc) *pb.Arc {
	return &pb.Arc{From: []byte(a.From), To: []byte(a.To)}
}

// DecodeArc returns the empty arc for a malformed one.
func DecodeArc(a *pb.Arc) overlay.Arc {
	return arcUntil(decodePosition(a.GetFrom()), decodePosition(a.GetTo()))
}

func arcUntil(from, to overlay.Position) overlay.Arc {
	if from == "" || to == "" {
		return overlay.Arc{}
	}
	return overlay.Arc{From: from, To: to}
}

// fingerprint stands for a peer at one position in a view. A collision costs one
// introduction, and the next neighbour may well make it.
func fingerprint(p overlay.Position) uint32 { return crc32.ChecksumIEEE([]byte(p)) }
