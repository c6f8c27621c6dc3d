package routing

import (
	"context"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A past is what a router starts with: empty, unless there is a datastore.
type past struct {
	archive     *archive.Archive
	held        *store.Store
	own         *ownRecords
	whereabouts *pb.Whereabouts
}

func restore(cfg config, rank store.Ranking) (p past, err error) {
	p.held = store.New(cfg.storeLimit, rank)
	// Without renewal, a withdrawal must still end that of an earlier run.
	if cfg.renew || cfg.datastore != nil {
		p.own = newOwnRecords(rank, cfg.renew)
	}
	if cfg.datastore == nil {
		return p, nil
	}
	ctx, now := context.Background(), time.Now()
	if p.archive, err = archive.Open(ctx, cfg.datastore, cfg.network, cfg.overlay.Name()); err != nil {
		return p, err
	}
	err = p.archive.Load(ctx, func(e *store.Entry) error {
		if e.Expired(now) {
			p.archive.Stage(nil, []*store.Entry{e})
		}
		if _, err := p.held.Put(e, now); err != nil {
			return fmt.Errorf("the datastore has more records than fit in %d bytes: raise WithStoreLimit", cfg.storeLimit)
		}
		return nil
	})
	if err == nil {
		err = p.own.load(ctx, p.archive.Own())
	}
	if err == nil {
		p.whereabouts, err = p.archive.PeerCache(ctx)
	}
	return p, err
}
