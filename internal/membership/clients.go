package membership

import (
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxClients bounds those that a server keeps track of. It serves the others all the same.
	maxClients = 4096
	// EnoughGateways is one more than the peers that must agree before libp2p adopts an
	// observed address. Clients that have them without it may use a server that has under
	// roomyClients, which keeps it below the connection manager's default water marks.
	EnoughGateways, roomyClients = 5, 96
	// shedEachRound bounds the clients that a crowded server sends away in a round of upkeep.
	shedEachRound = 4
)

// Crowding says how near a host is to its limit on connections.
type Crowding int

// A server that is Busy sends away clients that have enough other gateways, one that is
// Crowded those that have two, and one that is Full those that have one.
const (
	Roomy Crowding = iota
	Busy
	Crowded
	Full
)

// Clients returns those that have this node for a gateway, in order of their IDs.
func (r *Ring) Clients() []peer.ID { return slices.Sorted(maps.Keys(r.clients)) }

func (r *Ring) handleClientHello(c rpc.Caller, hello *pb.Hello) {
	r.handleGoodbye(c.ID, nil)
	_, known := r.clients[c.ID]
	delete(r.clients, c.ID)
	others := int(min(hello.GetOtherGateways(), EnoughGateways))
	declined := hello.GetLinked() && r.canDoWithout(others)
	if hello.GetLinked() && !declined && len(r.clients) < maxClients {
		if !known {
			r.shedClient()
		}
		r.clients[c.ID] = others
	}
	answer := r.hello(c.ID)
	if answer.Declined, answer.Roomy = declined, !r.canDoWithout(EnoughGateways); c.Call != 0 {
		r.calls.Answer(c, helloFrame(answer))
	} else if declined {
		r.decline(overlay.Peer{ID: c.ID})
	}
}

// canDoWithout reports whether a client with so many other gateways should make room.
func (r *Ring) canDoWithout(others int) bool {
	if others == 0 {
		return false
	}
	crowding := Roomy
	if r.cfg.Crowding != nil {
		crowding = r.cfg.Crowding()
	}
	return crowding == Full || crowding == Crowded && others > 1 ||
		others >= EnoughGateways && (crowding == Busy || len(r.clients) >= roomyClients)
}

// shedClient asks the client with the most other gateways to go, if there is need.
func (r *Ring) shedClient() bool {
	var spare peer.ID
	for id, others := range r.clients {
		if most := r.clients[spare]; others > most || others == most && id > spare {
			spare = id
		}
	}
	if !r.canDoWithout(r.clients[spare]) {
		return false
	}
	delete(r.clients, spare)
	r.decline(overlay.Peer{ID: spare})
	return true
}

// TellGateways brings a client's links up to date on how many it has.
func (r *Ring) TellGateways() {
	for _, l := range Responsive(r.links.clockwise) {
		if l.toldGateways != min(len(r.links.clockwise)-1, EnoughGateways) {
			r.tell(l.Peer)
		}
	}
}

func (r *Ring) otherGateways(l *Link) uint32 {
	others := len(r.links.clockwise)
	if !r.client {
		return 0
	}
	if l != nil {
		others--
		l.toldGateways = min(others, EnoughGateways)
	}
	return uint32(min(others, EnoughGateways))
}
