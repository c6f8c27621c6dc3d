package rpc

import (
	"maps"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxRelayed bounds the peers that are reached through a third.
const maxRelayed = 256

// Send passes a frame to a peer, through its relay if it has one.
func (e *Endpoint) Send(to overlay.Peer, frame *pb.Frame) {
	if e.Relaying() {
		if via := e.link(e.relays[to.ID]); via != nil {
			e.sendVia(via, to.ID, frame)
			return
		}
	}
	e.transport.Send(to, frame)
}

// SendDirect is Send without any relay.
func (e *Endpoint) SendDirect(to overlay.Peer, frame *pb.Frame) { e.transport.Send(to, frame) }

func (e *Endpoint) sendVia(via Link, to peer.ID, frame *pb.Frame) {
	e.transport.Send(via.Contact(), &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{To: []byte(to), Frame: frame}}})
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
