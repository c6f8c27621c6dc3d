package routing

import (
	"context"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxNearest bounds a walk that bad peers could keep going.
const maxNearest = 4096

// GetClosestPeers returns the holders of a key, its owner first, and puts their
// addresses in the peerstore. This peer is among them if it is a holder.
func (r *Router) GetClosestPeers(ctx context.Context, key string) ([]peer.ID, error) {
	if err := checkKey([]byte(key)); err != nil {
		return nil, err
	}
	location, err := r.locate(ctx, store.Position(pb.Record_VALUE, []byte(key)))
	if err != nil {
		return nil, err
	}
	holders := make([]peer.ID, len(location.Holders))
	for i, holder := range location.Holders {
		holders[i] = r.meet(holder).ID
	}
	return holders, nil
}

// NearestPeers returns the n servers nearest to a key, or all if there are fewer, and never this
// peer. They are the key's holders, owner first, and then those that would take their places. Their
// addresses also go into the peerstore. It makes one lookup for every nine, and n may be up to 4,096.
func (r *Router) NearestPeers(ctx context.Context, key string, n int) ([]peer.AddrInfo, error) {
	if n < 1 || n > maxNearest {
		return nil, fmt.Errorf("%d peers are out of range: ask for 1 to %d", n, maxNearest)
	}
	if err := checkKey([]byte(key)); err != nil {
		return nil, err
	}
	var nearest []peer.AddrInfo
	locate := func(p overlay.Position) (overlay.Location, error) { return r.locate(ctx, p) }
	for p, err := range wire.WalkBack(store.Position(pb.Record_VALUE, []byte(key)), locate) {
		if err != nil {
			return nil, err
		}
		if p.ID != r.host.ID() {
			if nearest = append(nearest, r.meet(p)); len(nearest) == n {
				return nearest, nil
			}
		}
	}
	if len(nearest) == 0 {
		return nil, r.cutOff()
	}
	return nearest, nil
}

func (r *Router) locate(ctx context.Context, p overlay.Position) (overlay.Location, error) {
	result, err := r.requestAt(ctx, p, wire.LocateRequest(true))
	if err != nil {
		return overlay.Location{}, err
	}
	return r.driver.DecodeLocation(result)
}

// meet lets the host dial a server that a lookup has named.
func (r *Router) meet(p overlay.Peer) peer.AddrInfo {
	info := peer.AddrInfo{ID: p.ID, Addrs: r.driver.Filter(p.Addrs)}
	r.driver.AddAddrs(info.ID, info.Addrs)
	return info
}
