package wire

import (
	"fmt"
	"math"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ErrNoSuchMessage refuses an overlay's message that nothing here could take.
var ErrNoSuchMessage = Invalid("the overlay takes no such message")

// EncodeMessage makes the frame for an overlay's message.
func EncodeMessage(m overlay.Message) (*pb.Frame, error) {
	if len(m.Body) > maxOverlayBody || len(m.Peers) > maxPeersInFrame {
		return nil, fmt.Errorf("an overlay message of %d bytes and %d peers is over the limits of %d and %d",
			len(m.Body), len(m.Peers), maxOverlayBody, maxPeersInFrame)
	}
	encoded := &pb.OverlayMessage{Channel: uint32(m.Channel), Body: m.Body, Peers: make([]*pb.Peer, len(m.Peers))}
	for i, p := range m.Peers {
		encoded.Peers[i] = EncodePeer(p)
	}
	return &pb.Frame{Body: &pb.Frame_Overlay{Overlay: encoded}}, nil
}

// CheckMessage takes a question for an overlay.
func CheckMessage(m *pb.OverlayMessage) error {
	if len(m.GetBody()) > maxOverlayBody || m.GetChannel() > math.MaxUint8 {
		return ErrNoSuchMessage
	}
	return nil
}

// DecodeMessage is the inverse of [EncodeMessage].
func (c Codec) DecodeMessage(m *pb.OverlayMessage) overlay.Message {
	return overlay.Message{Channel: uint8(m.GetChannel()), Body: m.GetBody(), Peers: c.DecodePeers(m.GetPeers())}
}
