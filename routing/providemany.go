package routing

import (
	"cmp"
	"context"
	"fmt"

	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/internal/sweep"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ProvideMany announces many keys for a fraction of the cost of providing each.
// It goes round the ring in order, and signs neighbouring keys together. After
// an error some of the keys may have been announced; calling it again is safe.
func (r *Router) ProvideMany(ctx context.Context, keys []multihash.Multihash) error {
	w, err := r.writer(ctx)
	if err := cmp.Or(r.supports(pb.Record_PROVIDER), err); err != nil {
		return err
	}
	for i, key := range keys {
		if _, err := multihash.Cast(key); err != nil {
			return fmt.Errorf("key %d is no multihash, as a CID's Hash method gives: %w", i, err)
		}
	}
	return sweep.Sweep[multihash.Multihash]{Keys: keys, Locate: r.locateArc, Write: w.provideBatch}.Run(ctx)
}

// locateArc returns the empty arc if it fails.
func (r *Router) locateArc(ctx context.Context, p overlay.Position) overlay.Arc {
	result, _ := r.requestAt(ctx, p, wire.LocateRequest(false))
	return wire.DecodeArc(result.GetLocated().GetArc())
}

func (w writer) provideBatch(ctx context.Context, keys [][]byte) (overlay.Arc, error) {
	written, err := w.writeSigned(ctx, pb.Record_PROVIDER, keys, w.author.Provider)
	return wire.DecodeArc(written.GetArc()), err
}
