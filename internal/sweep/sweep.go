// Package sweep goes round the ring with many provided keys, so that those of one owner
// can be signed and sent together.
package sweep

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// stretches is how many parts of the ring are worked on at a time.
	stretches = 16
	// A batch closes at either of these, so that other requests get their turn
	// on the links between batches.
	batchKeys  = 512
	batchBytes = 64 << 10
)

// A Sweep takes 16 bytes a key beyond the keys themselves.
type Sweep[K ~[]byte] struct {
	Keys []K
	// Locate returns the arc of a position's owner, or the empty one.
	Locate func(context.Context, overlay.Position) overlay.Arc
	// Write stores a batch, and returns the arc whose keys that has settled. It is called
	// from several goroutines, and may keep the batch. An error ends the sweep.
	Write func(ctx context.Context, batch [][]byte) (overlay.Arc, error)
}

// A placed key is known by its index, and the start of its position.
type placed struct {
	fraction uint64
	index    int
}

func (s Sweep[K]) position(p placed) overlay.Position {
	return store.Position(pb.Record_PROVIDER, s.Keys[p.index])
}

// Run writes each distinct key.
func (s Sweep[K]) Run(ctx context.Context) error {
	order := make([]placed, len(s.Keys))
	for i := range order {
		order[i] = placed{s.position(placed{index: i}).Fraction(), i}
	}
	compare := func(a, b placed) int {
		if a.fraction != b.fraction {
			return cmp.Compare(a.fraction, b.fraction)
		}
		return cmp.Compare(s.position(a), s.position(b))
	}
	slices.SortFunc(order, compare)
	order = slices.CompactFunc(order, func(a, b placed) bool { return compare(a, b) == 0 })

	length := len(order)/stretches + 1
	if length > protocol.MaxKeysPerRecord {
		// Full records take the least room.
		length += -length & (protocol.MaxKeysPerRecord - 1)
	}
	group, ctx := errgroup.WithContext(ctx)
	for stretch := range slices.Chunk(order, length) {
		group.Go(func() error { return s.cover(ctx, stretch) })
	}
	return group.Wait()
}

// cover writes keys in ring order, one owner's at a time.
func (s Sweep[K]) cover(ctx context.Context, keys []placed) error {
	var arc overlay.Arc
	for len(keys) > 0 {
		if first := s.position(keys[0]); !arc.Contains(first) && worthLocating(keys, arc) {
			// The arc only sizes the batch. Without it the first key goes alone, and
			// that write either fails too or gives the arc.
			arc = s.Locate(ctx, first)
		}
		batch := make([][]byte, max(1, s.batchLength(keys, arc)))
		for i := range batch {
			batch[i] = slices.Clone(s.Keys[keys[i].index])
		}
		var err error
		if arc, err = s.Write(ctx, batch); err != nil {
			return err
		}
		// A peer may have joined in between. What is now its own goes again.
		done := s.batchLength(keys[:len(batch)], arc)
		if done == 0 {
			return errors.New("a holder stored none of the keys")
		}
		keys = keys[done:]
	}
	return nil
}

// worthLocating reports whether the first two keys may have one owner, going by the size of the last arc.
func worthLocating(keys []placed, last overlay.Arc) bool {
	width := last.To.Fraction() - last.From.Fraction()
	return len(keys) > 1 && (width == 0 || (keys[1].fraction-keys[0].fraction)/4 < width)
}

// batchLength counts the leading keys that lie on an arc and fit in a batch.
func (s Sweep[K]) batchLength(keys []placed, arc overlay.Arc) int {
	size := 0
	for i, k := range keys {
		if i == batchKeys || size > batchBytes || !arc.Contains(s.position(k)) {
			return i
		}
		size += len(s.Keys[k.index])
	}
	return len(keys)
}
