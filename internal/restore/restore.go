// Package restore builds the state that a router starts with, from its datastore
// if it has one.
package restore

import (
	"context"
	"fmt"
	"time"

	"github.com/ipfs/go-datastore"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Config says where the state is, and what it must fit.
type Config struct {
	// Datastore may be nil.
	Datastore        datastore.Batching
	Network, Overlay string
	// StoreLimit bounds the held records, in bytes.
	StoreLimit int64
	Rank       store.Ranking
	// Renew is set if the peer's own records are to be renewed.
	Renew bool
}

// State is empty, and its Archive nil, unless there is a datastore.
type State struct {
	Archive *archive.Archive
	// Held are the records that the peer keeps for the network.
	Held *store.Store
	Own  *renewal.Records
	// PeerCache has the peer's place and links, if the last run stored them.
	PeerCache *pb.Whereabouts
}

// Load reads the state. Held records that seem to have expired are kept if there is room,
// since the host's clock may be wrong. The others go with the archive's next commit.
func Load(ctx context.Context, cfg Config) (State, error) {
	s := State{Held: store.New(cfg.StoreLimit, cfg.Rank), Own: renewal.NewRecords(cfg.Rank, cfg.Renew)}
	if cfg.Datastore == nil {
		return s, nil
	}
	now := time.Now()
	var (
		lapsed []*store.Entry
		err    error
	)
	if s.Archive, err = archive.Open(ctx, cfg.Datastore, cfg.Network, cfg.Overlay); err != nil {
		return State{}, err
	}
	err = s.Archive.Load(ctx, func(e *store.Entry) error {
		if e.Expired(now) {
			lapsed = append(lapsed, e)
		} else if _, err := s.Held.Put(e, now); err != nil {
			return fmt.Errorf("the datastore has more records than fit in %d bytes: raise WithStoreLimit", cfg.StoreLimit)
		}
		return nil
	})
	if err != nil {
		return State{}, err
	}
	for _, e := range lapsed {
		if outcome, _ := s.Held.Put(e, time.Unix(0, 0)); outcome != store.Added {
			s.Archive.Stage(nil, []*store.Entry{e})
		}
	}
	// Without renewal, a withdrawal must still end that of an earlier run.
	if err := s.Own.Load(ctx, s.Archive.Own()); err != nil {
		return State{}, err
	}
	if s.PeerCache, err = s.Archive.PeerCache(ctx); err != nil {
		return State{}, err
	}
	return s, nil
}
