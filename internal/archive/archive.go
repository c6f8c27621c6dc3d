// Package archive keeps a copy of a record store in a datastore.
package archive

import (
	"context"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	logging "github.com/ipfs/go-log/v2"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

// format is the version of the layout in docs/protocol.md.
const format = "1"

var keyEncoding = base32.StdEncoding.WithPadding(base32.NoPadding)

// An Archive is one network's part of a datastore. It is not safe for
// concurrent use.
type Archive struct {
	ds            datastore.Batching
	root, records datastore.Key
	// peerCache waits for the next commit, unless nil.
	peerCache *pb.Whereabouts
	// unsaved holds the changes not yet committed; nil stands for a removal.
	// Keeping them after a failure is what lets a retry be acknowledged.
	unsaved map[store.Slot]*store.Entry
}

// Open refuses a datastore in a format that it does not know, and leaves it untouched.
func Open(ctx context.Context, ds datastore.Batching, network, overlay string) (*Archive, error) {
	root := datastore.KeyWithNamespaces([]string{"ringway", network, overlay})
	formatKey := root.ChildString("format")
	found, err := ds.Get(ctx, formatKey)
	if errors.Is(err, datastore.ErrNotFound) {
		found, err = []byte(format), ds.Put(ctx, formatKey, []byte(format))
	}
	if err != nil {
		return nil, fmt.Errorf("opening the datastore: %w", err)
	}
	if string(found) != format {
		return nil, fmt.Errorf("the datastore is in format %q and this Ringway reads format %s: upgrade Ringway, or use another datastore", found, format)
	}
	return &Archive{ds: ds, root: root, records: root.ChildString("records"), unsaved: make(map[store.Slot]*store.Entry)}, nil
}

// Own returns a second archive beside this one, for the peer's own records.
func (a *Archive) Own() *Archive {
	return &Archive{ds: a.ds, root: a.root, records: a.root.ChildString("own"), unsaved: make(map[store.Slot]*store.Entry)}
}

// Load passes on every intact entry, and logs the others.
func (a *Archive) Load(ctx context.Context, visit func(*store.Entry) error) error {
	results, err := a.ds.Query(ctx, query.Query{Prefix: a.records.String()})
	if err != nil {
		return fmt.Errorf("reading the datastore: %w", err)
	}
	defer results.Close()
	for result, ok := results.NextSync(); ok; result, ok = results.NextSync() {
		if result.Error != nil {
			return fmt.Errorf("reading the datastore: %w", result.Error)
		}
		entry, err := decode(result.Value)
		if err != nil {
			log.Warnw("skipping a damaged record", "key", result.Key, "err", err)
			continue
		}
		if err := visit(entry); err != nil {
			return err
		}
	}
	return nil
}

// Stage notes changes for the next [Archive.Commit].
func (a *Archive) Stage(added, removed []*store.Entry) {
	for _, e := range removed {
		a.unsaved[e.Slot] = nil
	}
	for _, e := range added {
		a.unsaved[e.Slot] = e
	}
}

// Commit returns nil once everything staged so far is durable.
func (a *Archive) Commit(ctx context.Context) error {
	if len(a.unsaved) == 0 && a.peerCache == nil {
		return nil
	}
	batch, err := a.ds.Batch(ctx)
	if err != nil {
		return err
	}
	if a.peerCache != nil {
		if err := put(ctx, batch, a.peerCacheKey(), 0, a.peerCache); err != nil {
			return err
		}
	}
	for slot, e := range a.unsaved {
		if err := a.write(ctx, batch, slot, e); err != nil {
			return err
		}
	}
	if err := batch.Commit(ctx); err != nil {
		return err
	}
	if err := a.ds.Sync(ctx, a.root); err != nil {
		return err
	}
	clear(a.unsaved)
	a.peerCache = nil
	return nil
}

func (a *Archive) write(ctx context.Context, batch datastore.Batch, slot store.Slot, e *store.Entry) error {
	// Hashing keeps users' keys out of the datastore's paths.
	sum := sha256.Sum256([]byte(slot))
	key := a.records.ChildString(keyEncoding.EncodeToString(sum[:]))
	if e == nil {
		return batch.Delete(ctx, key)
	}
	return put(ctx, batch, key, byte(e.KeyIndex), e.Record)
}

func (a *Archive) peerCacheKey() datastore.Key { return a.root.ChildString("whereabouts") }

// StagePeerCache is [Archive.Stage] for the node's place and peers.
func (a *Archive) StagePeerCache(cache *pb.Whereabouts) { a.peerCache = cache }

// PeerCache returns nil if none is stored, or if it is damaged.
func (a *Archive) PeerCache(ctx context.Context) (*pb.Whereabouts, error) {
	value, err := a.ds.Get(ctx, a.peerCacheKey())
	if errors.Is(err, datastore.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading the datastore: %w", err)
	}
	cache := new(pb.Whereabouts)
	if _, err := unseal(value, cache); err != nil {
		log.Warnw("skipping the damaged list of peers", "key", a.peerCacheKey(), "err", err)
		return nil, nil
	}
	return cache, nil
}
