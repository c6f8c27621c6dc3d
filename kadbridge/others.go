package kadbridge

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/kadbridge/internal/kadpb"
)

const (
	// bucketSize is how many servers Kademlia expects in an answer.
	bucketSize = 20
	// Another bridge is looked for at pauses between these.
	firstRetry, lastRetry = 500 * time.Millisecond, 30 * time.Second
)

// keepInTouch stays connected to another bridge. Clients are told only of those that are,
// since each dead one would cost every lookup of theirs a time-out.
func (b *Bridge) keepInTouch(other peer.ID) {
	b.host.ConnManager().Protect(other, string(b.protocol))
	defer b.host.ConnManager().Unprotect(other, string(b.protocol))
	for retry := (sched.Backoff{Pause: firstRetry, Max: lastRetry}); ; {
		if b.host.Network().Connectedness(other) != network.Connected {
			if err := b.reach(other); err != nil {
				log.Debugw("cannot reach another bridge", "bridge", other, "err", err)
			}
		}
		select {
		case <-time.After(retry.Next()):
		case <-b.ctx.Done():
			return
		}
	}
}

func (b *Bridge) reach(other peer.ID) error {
	ctx, cancel := context.WithTimeout(b.ctx, lastRetry)
	defer cancel()
	found, err := b.router.FindPeer(ctx, other)
	if err != nil {
		return err
	}
	return b.router.Reach(ctx, found)
}

// closerPeers returns the other bridges that are nearest to a key by Kademlia's measure.
func (b *Bridge) closerPeers(from peer.ID, key []byte) (closer []*kadpb.Peer) {
	others := slices.DeleteFunc(slices.Clone(b.router.Bridges()), func(id peer.ID) bool {
		serves, _ := b.host.Peerstore().FirstSupportedProtocol(id, b.protocol)
		return id == from || serves == "" || b.host.Network().Connectedness(id) != network.Connected
	})
	target := sha256.Sum256(key)
	distance := func(id peer.ID) []byte {
		sum := sha256.Sum256([]byte(id))
		subtle.XORBytes(sum[:], sum[:], target[:])
		return sum[:]
	}
	slices.SortFunc(others, func(x, y peer.ID) int { return bytes.Compare(distance(x), distance(y)) })
	for _, id := range others[:min(len(others), bucketSize)] {
		closer = append(closer, b.encode(b.host.Peerstore().PeerInfo(id)))
	}
	return closer
}
