package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/multiformats/go-multihash"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// sweeps is how many stretches of the ring ProvideMany works on at a time.
	sweeps = 16
	// A batch closes at either of these, so that other requests get their turn
	// on the links between batches.
	batchKeys  = 512
	batchBytes = 64 << 10
)

type placedKey struct {
	position overlay.Position
	key      []byte
}

// ProvideMany announces many keys for a fraction of the cost of providing each.
// It goes round the ring in order, and signs neighbouring keys together. After
// an error some of the keys may have been announced; calling it again is safe.
func (r *Router) ProvideMany(ctx context.Context, keys []multihash.Multihash) error {
	placed := make([]placedKey, len(keys))
	for i, key := range keys {
		if _, err := multihash.Cast(key); err != nil {
			return fmt.Errorf("key %d is no multihash, as a CID's Hash method gives: %w", i, err)
		}
		placed[i] = placedKey{store.Position(pb.Record_PROVIDER, key), key}
	}
	slices.SortFunc(placed, func(a, b placedKey) int { return cmp.Compare(a.position, b.position) })
	placed = slices.CompactFunc(placed, func(a, b placedKey) bool { return a.position == b.position })

	group, ctx := errgroup.WithContext(ctx)
	for stretch := range slices.Chunk(placed, len(placed)/sweeps+1) {
		group.Go(func() error { return r.sweep(ctx, stretch) })
	}
	return group.Wait()
}

// sweep announces keys in ring order, one owner's at a time.
func (r *Router) sweep(ctx context.Context, keys []placedKey) error {
	var arc overlay.Arc
	for len(keys) > 0 {
		if len(keys) > 1 && !arc.Contains(keys[0].position) {
			// The arc only sizes the batch. Without it the first key goes alone, and
			// that write either fails too or gives the arc.
			result, _ := r.requestAt(ctx, keys[0].position, wire.LocateRequest(false))
			arc = wire.DecodeArc(result.GetLocated().GetArc())
		}
		batch := keys[:max(1, batchLength(keys, arc))]
		written, err := r.provideBatch(ctx, batch)
		if err != nil {
			return err
		}
		// A peer may have joined in between. What is now its own goes again.
		arc = wire.DecodeArc(written.GetArc())
		done := batchLength(batch, arc)
		if done == 0 {
			return errors.New("a holder stored none of the keys")
		}
		keys = keys[done:]
	}
	return nil
}

// batchLength counts the leading keys that lie on an arc and fit in a batch.
func batchLength(keys []placedKey, arc overlay.Arc) int {
	size := 0
	for i, k := range keys {
		if i == batchKeys || size > batchBytes || !arc.Contains(k.position) {
			return i
		}
		size += len(k.key)
	}
	return len(keys)
}

func (r *Router) provideBatch(ctx context.Context, batch []placedKey) (*pb.Written, error) {
	keys := make([][]byte, len(batch))
	for i, k := range batch {
		// The record may stay in this node's store after the call.
		keys[i] = slices.Clone(k.key)
	}
	return r.writeSigned(ctx, pb.Record_PROVIDER, keys, r.author.Provider)
}
