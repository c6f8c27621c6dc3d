package routing

import (
	"context"
	"errors"
	"fmt"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

var errUndefinedCID = errors.New("the CID is undefined: pass one from cid.NewCidV1 or cid.Decode")

func (r *Router) checkContent(c cid.Cid) error {
	if !c.Defined() {
		return errUndefinedCID
	}
	return r.supports(pb.Record_PROVIDER)
}

// Provide records that this host has the content. It returns once a majority
// of the key's holders have the record. Without announce, only this router
// knows. Providers go by multihash, whatever the CID's version and codec.
func (r *Router) Provide(ctx context.Context, c cid.Cid, announce bool) error {
	if err := r.checkContent(c); err != nil {
		return err
	}
	w, err := r.writer(ctx)
	if err != nil {
		return err
	}
	if announce {
		return w.writeOne(ctx, pb.Record_PROVIDER, c.Hash(), w.author.Provider)
	}
	if r.ctx.Err() != nil {
		return ErrClosed
	}
	record, err := w.author.Provider(c.Hash())
	if err != nil {
		return err
	}
	if _, err := r.local.Put(record); err != nil {
		return fmt.Errorf("keeping an unannounced record: %w", err)
	}
	return nil
}

// Unprovide withdraws this host's provider record. It returns once a majority of
// the key's holders know, and the others follow within a round trip.
func (r *Router) Unprovide(ctx context.Context, c cid.Cid) error {
	if err := r.checkContent(c); err != nil {
		return err
	}
	r.local.Remove(pb.Record_PROVIDER, c.Hash())
	return r.withdraw(ctx, pb.Record_PROVIDER, c.Hash())
}

// FindProvidersAsync sends up to count providers, each once and with its
// addresses, and then closes the channel. A count of 0 means all of them. The
// nearest holder answers at once; a majority is asked only if that is not enough.
//
// A provider that may have moved since it provided takes one more lookup, for its present
// addresses. The first 256 come nearest first, by estimated round trip. Those that were found
// to be gone come last: a lookup has the holders check, for the next one's sake.
func (r *Router) FindProvidersAsync(ctx context.Context, c cid.Cid, count int) <-chan peer.AddrInfo {
	out := make(chan peer.AddrInfo)
	r.spawn(ctx, func(ctx context.Context) {
		defer close(out)
		if r.checkContent(c) != nil {
			return
		}
		search := r.newProviderSearch(c.Hash(), count, func(found peer.AddrInfo) bool { return emit(ctx, out, found) })
		if err := search.run(ctx); err != nil && ctx.Err() == nil {
			log.Debugw("finding providers", "cid", c, "err", err)
		}
	})
	return out
}
