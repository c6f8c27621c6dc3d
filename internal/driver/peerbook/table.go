package peerbook

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// The keys follow the protocol ID. The values are of types that any peerstore can encode.
const (
	// positionKey has a link's position as []byte, which is empty once it is no link.
	positionKey = "/position"
	// rttKey has its round trip in nanoseconds as int64, and labelKey its label as []byte.
	rttKey, labelKey = "/rtt", "/label"
	// cacheKey has the peer cache as []byte, under the host's own ID. The peerstore drops the
	// others a minute after their connections end.
	cacheKey = "/peers"
)

// linkValue is what a link adds to its peer's worth in the connection manager.
const linkValue = 20

// ReadTable returns the links that a router has noted in a peerstore, in order of position.
func ReadTable(store peerstore.Peerstore, id libp2pprotocol.ID) (links []overlay.Link) {
	for _, p := range store.Peers() {
		if position := get[[]byte](store, p, string(id)+positionKey); len(position) > 0 {
			l := overlay.Link{RTT: time.Duration(get[int64](store, p, string(id)+rttKey))}
			l.ID, l.Position, l.Addrs, l.Label = p, overlay.Position(position), store.Addrs(p), string(get[[]byte](store, p, string(id)+labelKey))
			links = append(links, l)
		}
	}
	slices.SortFunc(links, func(a, b overlay.Link) int { return cmp.Compare(a.Position, b.Position) })
	return links
}

// get takes a peerstore that fails for one that knows nothing.
func get[T []byte | int64](store peerstore.Peerstore, id peer.ID, key string) T {
	stored, _ := store.Get(id, key)
	value, _ := stored.(T)
	return value
}

func put[T []byte | int64](b *Book, id peer.ID, key string, value T) {
	if err := b.store.Put(id, b.tag+key, value); err != nil {
		log.Debugw("cannot write to the peerstore", "peer", id, "err", err)
	}
}

// AddLink protects a link's connection, and notes it in the peerstore.
func (b *Book) AddLink(p overlay.Peer) {
	b.conns.Protect(p.ID, b.tag)
	b.conns.TagPeer(p.ID, b.tag, linkValue)
	b.links[p.ID] = overlay.Link{Peer: p}
	b.write(b.links[p.ID])
}

// UpdateLink follows a new description or round trip. It passes over mere jitter.
func (b *Book) UpdateLink(l overlay.Link) {
	old, isLink := b.links[l.ID]
	const jitterShare = 8
	if isLink && ((l.RTT-old.RTT).Abs() > old.RTT/jitterShare || l.Label != old.Label || !SameAddrs(l.Addrs, old.Addrs)) {
		b.links[l.ID] = l
		b.write(l)
	}
}

// RefreshLinks writes again what the peerstore may have dropped for want of a connection.
func (b *Book) RefreshLinks() {
	for id, l := range b.links {
		if len(b.ListenAddrs(id)) == 0 || len(get[[]byte](b.store, id, b.tag+positionKey)) == 0 {
			b.write(l)
		}
	}
}

func (b *Book) write(l overlay.Link) {
	b.AddAddrs(l.ID, b.dialable(l.Addrs))
	put(b, l.ID, positionKey, []byte(l.Position))
	put(b, l.ID, labelKey, []byte(l.Label))
	if put(b, l.ID, rttKey, int64(l.RTT)); l.RTT > 0 {
		b.store.RecordLatency(l.ID, l.RTT)
	}
}

// RemoveLink lifts the protection, and takes the link out of the table.
func (b *Book) RemoveLink(id peer.ID) {
	// If the peerstore has dropped the peer, it would keep a new entry for good.
	if b.unprotect(id); len(get[[]byte](b.store, id, b.tag+positionKey)) > 0 {
		put(b, id, positionKey, []byte{})
	}
}

// ReleaseLinks leaves nothing protected on a host that outlives its router. The table
// stays for the next one.
func (b *Book) ReleaseLinks() {
	for id := range b.links {
		b.unprotect(id)
	}
}

func (b *Book) unprotect(id peer.ID) {
	delete(b.links, id)
	b.conns.UntagPeer(id, b.tag)
	b.conns.Unprotect(id, b.tag)
}

// SavePeerCache keeps the node's place and its nearest links for the host's next router.
func (b *Book) SavePeerCache(self peer.ID, cache *pb.Whereabouts) {
	if encoded, err := proto.Marshal(cache); err == nil {
		put(b, self, cacheKey, encoded)
	}
}

// Recall returns what an earlier router has left, or nil, and empties the table.
func (b *Book) Recall(self peer.ID) *pb.Whereabouts {
	cache := new(pb.Whereabouts)
	if proto.Unmarshal(get[[]byte](b.store, self, b.tag+cacheKey), cache) != nil {
		cache.Reset()
	}
	for _, l := range ReadTable(b.store, libp2pprotocol.ID(b.tag)) {
		if !slices.ContainsFunc(cache.GetPeers(), func(p *pb.Peer) bool { return peer.ID(p.GetId()) == l.ID }) {
			cache.Peers = append(cache.Peers, wire.EncodePeer(l.Peer))
		}
		put(b, l.ID, positionKey, []byte{})
	}
	if len(cache.GetPeers()) == 0 {
		return nil
	}
	return cache
}
