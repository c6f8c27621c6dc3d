package rpc

import (
	"maps"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxRelayed bounds the peers that are reached through a third.
const maxRelayed = 256

// Send passes a frame to a peer, through its relay if it has one. If there is no room
// for it, it is lost, as any frame may be.
func (e *Endpoint) Send(to overlay.Peer, frame *pb.Frame) { _, _ = e.send(to, nil, frame, priority{}) }

// SendDirect is Send without any relay.
func (e *Endpoint) SendDirect(to overlay.Peer, frame *pb.Frame) {
	_, _ = e.sendDirect(to, frame, priority{})
}

// send returns a parcel unless the frame is urgent. via may be nil.
func (e *Endpoint) send(to overlay.Peer, via Link, frame *pb.Frame, p priority) (*flow.Parcel, error) {
	if via == nil && e.Relaying() {
		via = e.link(e.relays[to.ID])
	}
	if via != nil {
		to, frame = via.Contact(), &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{To: []byte(to.ID), Frame: frame}}}
	}
	return e.sendDirect(to, frame, p)
}

func (e *Endpoint) sendDirect(to overlay.Peer, frame *pb.Frame, p priority) (*flow.Parcel, error) {
	lane, size := laneOf(frame, p.repair)
	if lane == flow.Urgent {
		e.transport.Send(to, frame)
		return nil, nil
	}
	parcel := &flow.Parcel{To: to, Frame: frame, Size: size, Lane: lane, Slack: p.slack}
	if l := e.link(to.ID); l != nil {
		parcel.RTT = l.Path()
	}
	if e.flow.Send(parcel) != nil {
		return nil, ErrBacklog
	}
	return parcel, nil
}

// RelayOf returns the link through which a peer is reached, or the empty ID.
func (e *Endpoint) RelayOf(id peer.ID) peer.ID { return e.relays[id] }

// SetRelay has a peer's frames go through a link, and reports whether there was room.
func (e *Endpoint) SetRelay(id, via peer.ID) bool {
	if e.relays[id] == "" && len(e.relays) >= maxRelayed {
		return false
	}
	if e.relays == nil {
		e.relays = make(map[peer.ID]peer.ID)
	}
	e.relays[id] = via
	return true
}

// ClearRelay has a peer's frames go directly again.
func (e *Endpoint) ClearRelay(id peer.ID) { delete(e.relays, id) }

// TrimRelays forgets the relays of strangers.
func (e *Endpoint) TrimRelays() {
	maps.DeleteFunc(e.relays, func(id, _ peer.ID) bool { return e.link(id) == nil })
}

// Relaying reports whether any peer has a relay.
func (e *Endpoint) Relaying() bool { return len(e.relays) > 0 }
