package station

import (
	"context"
	"fmt"

	"github.com/ipfs/go-datastore"
)

// Reserve is the free space that is left to pebble's own log and compactions.
const Reserve = 32 << 20

// A guardedStore refuses writes before its disk is full, where pebble would end the
// process. The router then calls itself sick, and carries on. Deletions still pass.
type guardedStore struct {
	datastore.Batching
	free func() (uint64, error)
}

func (g guardedStore) checkRoom() error {
	if free, err := g.free(); err == nil && free < Reserve {
		return fmt.Errorf("the disk is full: free at least %d MiB on it", Reserve>>20)
	}
	return nil
}

func (g guardedStore) Put(ctx context.Context, key datastore.Key, value []byte) error {
	if err := g.checkRoom(); err != nil {
		return err
	}
	return g.Batching.Put(ctx, key, value)
}

func (g guardedStore) Batch(ctx context.Context) (datastore.Batch, error) {
	batch, err := g.Batching.Batch(ctx)
	return &guardedBatch{Batch: batch, store: g}, err
}

type guardedBatch struct {
	datastore.Batch
	store   guardedStore
	checked bool
}

func (b *guardedBatch) Put(ctx context.Context, key datastore.Key, value []byte) error {
	if !b.checked {
		if err := b.store.checkRoom(); err != nil {
			return err
		}
		b.checked = true
	}
	return b.Batch.Put(ctx, key, value)
}
