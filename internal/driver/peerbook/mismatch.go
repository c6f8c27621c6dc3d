package peerbook

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/protocol"
)

// A Mismatch is a peer that runs Ringway on another network or overlay.
type Mismatch struct {
	Peer             peer.ID
	Network, Overlay string
}

// FindMismatch reports whether a peer's protocols include one of Ringway's, but not ours.
func FindMismatch(ours libp2pprotocol.ID, id peer.ID, theirs []libp2pprotocol.ID) (Mismatch, bool) {
	i := slices.IndexFunc(theirs, IsRingway)
	if i < 0 || slices.Contains(theirs, ours) {
		return Mismatch{}, false
	}
	network, overlay, _ := protocol.ParseID(theirs[i])
	return Mismatch{id, network, overlay}, true
}

// IsRingway reports whether a protocol is Ringway's, on any network and overlay.
func IsRingway(id libp2pprotocol.ID) bool {
	_, _, ok := protocol.ParseID(id)
	return ok
}
