package routing

import (
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ReadTable returns the links that a router keeps in its host's peerstore, in order of
// position, each with its ID, addresses, round trip, position and label. id is the router's
// [Status.Protocol]. After Close the table stays, and the host's next router starts from it.
//
// The addresses are the peerstore's own. The rest is metadata of the link's peer ID, under
// keys that begin with the protocol ID:
//
//	/position  []byte  its position on the ring; empty once it is no link
//	/rtt       int64   its round trip in nanoseconds, which also goes to RecordLatency
//	/label     []byte  the label that its overlay gives it
//
// Under the host's own ID, the key /peers has the peer cache as a Whereabouts message, since
// the peerstore forgets other peers a minute after their connections end.
func ReadTable(store peerstore.Peerstore, id protocol.ID) []overlay.Link {
	return peerbook.ReadTable(store, id)
}
