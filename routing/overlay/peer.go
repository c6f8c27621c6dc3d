package overlay

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// A Peer is what one needs to know to place a peer on the ring and reach it.
type Peer struct {
	ID       peer.ID
	Position Position
	Addrs    []ma.Multiaddr
	// Label is what the peer's overlay says about it. See [Node.SetLabel].
	Label string
}

// A Link is a peer that has answered this node and to which it keeps a warm
// stream. Links serve both ways, whichever end asked for them.
type Link struct {
	Peer
	// Owns runs from the peer up to its successor, and Holds over all the
	// keys whose records it has fetched. Both are as it last announced them,
	// and empty while it joins.
	Owns, Holds Arc
	// RTT is the measured round trip, or zero until the first measurement.
	RTT time.Duration
	// Neighbour is set for the peers next to this node on the ring.
	Neighbour bool
	// Outbound is set if this node's overlay asked for the link, and Inbound
	// if the peer's did. Both are cleared when the link ends, so an overlay may
	// keep a pointer to a link for as long as Outbound is set.
	Outbound, Inbound bool
	// Pinned is set from [Task.Pin] until [Node.Unpin], or until the link ends.
	Pinned bool
	// Suspect is set while the peer is silent and not yet given up.
	Suspect bool
}

// A Location says who keeps a position.
type Location struct {
	// Arc is what the owner owns.
	Arc Arc
	// Holders are the owner and then the peers before it. There is at least one.
	Holders []Peer
}
