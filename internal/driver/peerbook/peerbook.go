// Package peerbook is what Ringway knows and notes about other peers on a libp2p
// host: their addresses and protocols, and its table of links.
package peerbook

import (
	"slices"
	"sync"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var log = logging.Logger("ringway")

// A Book is safe for concurrent use, but for the methods on links,
// which belong to the event loop.
type Book struct {
	store peerstore.Peerstore
	conns connmgr.ConnManager
	// tag names Ringway's entries in both.
	tag   string
	links map[peer.ID]overlay.Link
	// dialable chooses which of a link's addresses go into the peerstore.
	dialable func([]ma.Multiaddr) []ma.Multiaddr

	mu sync.Mutex
	// listenAddrs has each connected peer's latest word on its addresses. The
	// peerstore will not do, as it keeps old ones beside them.
	listenAddrs map[peer.ID][]ma.Multiaddr
}

// New returns the book of the router that speaks a protocol.
func New(store peerstore.Peerstore, conns connmgr.ConnManager, id libp2pprotocol.ID, dialable func([]ma.Multiaddr) []ma.Multiaddr) *Book {
	return &Book{
		store:       store,
		conns:       conns,
		tag:         string(id),
		links:       make(map[peer.ID]overlay.Link),
		dialable:    dialable,
		listenAddrs: make(map[peer.ID][]ma.Multiaddr),
	}
}

// AddAddrs keeps addresses for long enough to dial them.
func (b *Book) AddAddrs(id peer.ID, addrs []ma.Multiaddr) {
	b.store.AddAddrs(id, addrs, peerstore.TempAddrTTL)
}

// SetListenAddrs notes what a connected peer says that its addresses are. With
// none, it forgets the peer.
func (b *Book) SetListenAddrs(id peer.ID, addrs []ma.Multiaddr) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(addrs) == 0 {
		delete(b.listenAddrs, id)
		return
	}
	b.listenAddrs[id] = addrs[:min(len(addrs), protocol.MaxAddrs)]
}

// ListenAddrs returns what [Book.SetListenAddrs] was last given.
func (b *Book) ListenAddrs(id peer.ID) []ma.Multiaddr {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.listenAddrs[id])
}

// Protocols takes a peerstore that fails for one that knows nothing.
func (b *Book) Protocols(id peer.ID) []libp2pprotocol.ID {
	protocols, _ := b.store.GetProtocols(id)
	return protocols
}

// Wanted reports whether anything on the host has protected or tagged a peer.
func (b *Book) Wanted(id peer.ID) bool {
	if b.conns.IsProtected(id, "") {
		return true
	}
	tags := b.conns.GetTagInfo(id)
	return tags != nil && tags.Value > 0
}

// SameAddrs reports whether two lists have the same addresses in the same order.
func SameAddrs(a, b []ma.Multiaddr) bool { return slices.EqualFunc(a, b, ma.Multiaddr.Equal) }
