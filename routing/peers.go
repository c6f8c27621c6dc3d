package routing

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/author"
	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// For startGrace after New, a peer that is not found may only have started as late, and
// is looked up again every startRetry.
const startGrace, startRetry = 3 * time.Second, 250 * time.Millisecond

// FindPeer returns a peer's addresses, or [routing.ErrNotFound]. Unless the peer
// is connected it asks the network every time, since a routed host calls it
// precisely when the addresses that it had did not work. For the same reason it does not
// wait for the join once every bootstrap peer has failed, but returns [ErrCutOff].
func (r *Router) FindPeer(ctx context.Context, id peer.ID) (peer.AddrInfo, error) {
	if err := cmp.Or(id.Validate(), ctx.Err()); err != nil {
		return peer.AddrInfo{}, err
	}
	if r.ctx.Err() != nil {
		return peer.AddrInfo{}, ErrClosed
	}
	if addrs := r.currentAddrs(id); len(addrs) > 0 {
		return peer.AddrInfo{ID: id, Addrs: addrs}, nil
	}
	if r.driver.Connected(id) {
		return r.findConnected(ctx, id), nil
	}
	if err := r.driver.AwaitRing(ctx); err != nil {
		return peer.AddrInfo{}, err
	}
	for {
		found, err := r.lookUpPeer(ctx, id)
		if !errors.Is(err, routing.ErrNotFound) || time.Since(r.created) > startGrace || len(r.driver.Status().Links) == 0 {
			return found, err
		}
		select {
		case <-time.After(startRetry):
		case <-ctx.Done():
			return found, err
		}
	}
}

// findConnected is for a peer that has yet to tell its addresses, did so before the router
// started, or has none. It need not run a router.
func (r *Router) findConnected(ctx context.Context, id peer.ID) peer.AddrInfo {
	found := peer.AddrInfo{ID: id, Addrs: r.driver.Filter(r.host.Peerstore().Addrs(id))}
	if len(found.Addrs) == 0 {
		ctx, cancel := context.WithTimeout(ctx, startGrace)
		defer cancel()
		listed, _ := r.lookUpPeer(ctx, id)
		found.Addrs = slices.Concat(listed.Addrs, r.currentAddrs(id))
	}
	return peer.AddrInfo{ID: id, Addrs: ma.Unique(found.Addrs)}
}

func (r *Router) lookUpPeer(ctx context.Context, id peer.ID) (peer.AddrInfo, error) {
	record, err := r.findAddressRecord(ctx, id, true)
	if err != nil {
		return peer.AddrInfo{}, err
	}
	if found := r.learn(record); len(found.Addrs) > 0 {
		return found, nil
	}
	return peer.AddrInfo{}, routing.ErrNotFound
}

// GetPublicKey returns a peer's key from its ID, from the peerstore, from the
// peer's own address record, or from a value under /pk/, in that order.
func (r *Router) GetPublicKey(ctx context.Context, id peer.ID) (crypto.PubKey, error) {
	if err := id.Validate(); err != nil {
		return nil, err
	}
	if key, err := id.ExtractPublicKey(); err == nil {
		return key, nil
	}
	if key := r.host.Peerstore().PubKey(id); key != nil {
		return key, nil
	}
	record, err := r.findAddressRecord(ctx, id, true)
	if err == nil {
		return protocol.AuthorKey(record)
	}
	if !errors.Is(err, routing.ErrNotFound) || !r.checker.Takes(pb.Record_VALUE) {
		return nil, err
	}
	encoded, err := r.GetValue(ctx, routing.KeyForPublicKey(id))
	if err != nil {
		return nil, err
	}
	return crypto.UnmarshalPublicKey(encoded)
}

// findAddressRecord takes the nearest holder's record, unless it is to confirm that.
func (r *Router) findAddressRecord(ctx context.Context, id peer.ID, confirm bool) (*pb.Record, error) {
	page, err := r.read(ctx, &pb.Read{Kind: pb.Record_ADDRESS, Key: []byte(id), Confirm: confirm})
	if err != nil {
		return nil, err
	}
	var newest *pb.Record
	for _, record := range page.GetRecords() {
		if record.GetCreated() > newest.GetCreated() && checker.Answers(record, pb.Record_ADDRESS, []byte(id), r.driver.Time()) && r.checker.Verify(record) == nil {
			newest = record
		}
	}
	if newest == nil {
		return nil, routing.ErrNotFound
	}
	return newest, nil
}

// signAddrs returns nil if it cannot. The seeker then has the holders' answer.
func signAddrs(signer *author.Author, addrs []ma.Multiaddr) *pb.Record {
	if signer == nil || len(addrs) == 0 {
		return nil
	}
	record, err := signer.Address(addrs)
	if err != nil {
		return nil
	}
	return record
}

// currentAddrs returns addresses only where they cannot be stale.
func (r *Router) currentAddrs(id peer.ID) []ma.Multiaddr {
	if id == r.host.ID() {
		return r.host.Addrs()
	}
	return r.driver.CurrentAddrs(id)
}

// learn returns the author of a verified record, with its addresses.
func (r *Router) learn(record *pb.Record) peer.AddrInfo {
	info := peer.AddrInfo{ID: peer.ID(record.GetAuthor())}
	if info.Addrs = r.currentAddrs(info.ID); len(info.Addrs) == 0 {
		info.Addrs = r.driver.Filter(protocol.AuthorAddrs(record))
		r.driver.AddAddrs(info.ID, info.Addrs)
	}
	return info
}
