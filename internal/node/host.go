package node

import (
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Host is what a node on a real network has to do with the machine that it runs on.
type Host interface {
	// Crowding says how near the host is to its limit on connections.
	Crowding() membership.Crowding
	// Sendable, LinkChanged and Unreached are as in [membership.Hooks].
	Sendable([]ma.Multiaddr) []ma.Multiaddr
	LinkChanged(overlay.Link)
	Unreached(peer.ID)
	// Listed is as in [lifecycle.Hooks].
	Listed()
	// AddrRecordChanged follows news that the node's own address record has been replaced.
	AddrRecordChanged()
}

// noHost has room for everyone, and takes no interest in the node.
type noHost struct{}

func (noHost) Crowding() membership.Crowding                { return membership.Roomy }
func (noHost) Sendable(addrs []ma.Multiaddr) []ma.Multiaddr { return addrs }
func (noHost) LinkChanged(overlay.Link)                     {}
func (noHost) Unreached(peer.ID)                            {}
func (noHost) Listed()                                      {}
func (noHost) AddrRecordChanged()                           {}
