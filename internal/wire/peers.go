package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// hashSize is the part of a peer's position that its ID decides.
var hashSize = len(overlay.Hash(""))

// EncodePeer names a peer to others.
func EncodePeer(p overlay.Peer) *pb.Peer {
	return &pb.Peer{
		Id:    []byte(p.ID),
		Addrs: protocol.EncodeAddrs(p.Addrs),
		Label: []byte(p.Label),
		Place: []byte(p.Position[:max(0, len(p.Position)-hashSize)]),
	}
}

// SameDescription reports whether b says what a does. a may be nil.
func SameDescription(a, b *pb.Peer) bool {
	return a != nil && (a == b || bytes.Equal(a.GetPlace(), b.GetPlace()) && bytes.Equal(a.GetLabel(), b.GetLabel()) &&
		slices.EqualFunc(a.GetAddrs(), b.GetAddrs(), bytes.Equal))
}

// DescriptionChecksum stands for the part of a Hello that a brief one leaves out. It is never zero.
func DescriptionChecksum(h *pb.Hello) uint32 {
	self, fields := h.GetSelf(), binary.BigEndian.AppendUint32(make([]byte, 0, 256), h.GetRun())
	for _, field := range append([][]byte{h.GetProximity(), self.GetLabel(), self.GetPlace()}, self.GetAddrs()...) {
		fields = protowire.AppendBytes(fields, field)
	}
	return crc32.ChecksumIEEE(fields) | 1
}

// IfModest returns nil for a description that is too large to keep.
func IfModest(p *pb.Peer) *pb.Peer {
	if len(p.GetAddrs()) > protocol.MaxAddrs || proto.Size(p) > maxDescription {
		return nil
	}
	return p
}

// DecodeID reports false for anything but a peer ID of a sane size.
func DecodeID(b []byte) (peer.ID, bool) {
	id, err := peer.IDFromBytes(b)
	return id, err == nil && len(id) <= maxIDSize
}

// DecodeLabel returns the empty label for an oversized one.
func DecodeLabel(b []byte) string {
	if len(b) > maxLabelSize {
		return ""
	}
	return string(b)
}

// A Codec reads descriptions of peers by the rules of one overlay. It never
// changes, so any goroutine may use it.
type Codec struct {
	// Placed is set if peers choose their places.
	Placed bool
}

// Describe derives the position from the ID, so nobody can claim another.
func (c Codec) Describe(id peer.ID, w *pb.Peer) overlay.Peer {
	p := overlay.Peer{ID: id, Position: overlay.Hash(id), Addrs: protocol.DecodeAddrs(w.GetAddrs()), Label: DecodeLabel(w.GetLabel())}
	if c.Placed && len(w.GetPlace()) <= overlay.MaxPlaceSize {
		p.Position = overlay.Position(w.GetPlace()) + p.Position
	}
	return p
}

// DecodePeers returns the well-formed peers of a list.
func (c Codec) DecodePeers(encoded []*pb.Peer) []overlay.Peer {
	encoded = encoded[:min(len(encoded), maxPeersInFrame)]
	peers := make([]overlay.Peer, 0, len(encoded))
	for _, w := range encoded {
		if id, ok := DecodeID(w.GetId()); ok {
			peers = append(peers, c.Describe(id, w))
		}
	}
	return peers
}

// DecodeLocation reads the result of a Locate that listed the holders.
func (c Codec) DecodeLocation(result *pb.Result) (overlay.Location, error) {
	located := result.GetLocated()
	location := overlay.Location{Arc: DecodeArc(located.GetArc()), Holders: c.DecodePeers(located.GetHolders())}
	if len(location.Holders) == 0 {
		return overlay.Location{}, errors.New("the lookup named no holder")
	}
	return location, nil
}
