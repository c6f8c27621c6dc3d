package routing

import (
	"context"
	"errors"
	"fmt"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxProviderPages ends a listing at about a million providers, in case a
// holder never does.
const maxProviderPages = 4096

var errUndefinedCID = errors.New("the CID is undefined: pass one from cid.NewCidV1 or cid.Decode")

// Provide records that this host has the content. It returns once a majority
// of the key's holders have the record. Without announce, only this router
// knows. Providers go by multihash, whatever the CID's version and codec.
func (r *Router) Provide(ctx context.Context, c cid.Cid, announce bool) error {
	if !c.Defined() {
		return errUndefinedCID
	}
	if announce {
		return r.writeOne(ctx, pb.Record_PROVIDER, c.Hash(), r.author.Provider)
	}
	if r.ctx.Err() != nil {
		return ErrClosed
	}
	record, err := r.author.Provider(c.Hash())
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
	if !c.Defined() {
		return errUndefinedCID
	}
	r.local.Remove(pb.Record_PROVIDER, c.Hash())
	return r.withdraw(ctx, pb.Record_PROVIDER, c.Hash())
}

// FindProvidersAsync sends up to count providers, each once and with its
// addresses, and then closes the channel. A count of 0 means all of them. The
// nearest holder answers at once; a majority is asked only if that is not enough.
//
// The first 256 come nearest first, by estimated round trip. Those that were found
// to be gone come last: a lookup has the holders check, for the next one's sake.
func (r *Router) FindProvidersAsync(ctx context.Context, c cid.Cid, count int) <-chan peer.AddrInfo {
	out := make(chan peer.AddrInfo)
	r.spawn(ctx, func(ctx context.Context) {
		defer close(out)
		if !c.Defined() {
			return
		}
		search := providerSearch{router: r, key: c.Hash(), count: max(count, 0), out: out, seen: make(map[peer.ID]bool)}
		if err := search.run(ctx); err != nil && ctx.Err() == nil {
			log.Debugw("finding providers", "cid", c, "err", err)
		}
	})
	return out
}

type providerSearch struct {
	router *Router
	key    []byte
	count  int
	out    chan<- peer.AddrInfo
	seen   map[peer.ID]bool
}

func (s *providerSearch) run(ctx context.Context) error {
	for _, e := range s.router.local.Get(pb.Record_PROVIDER, s.key) {
		if !s.offer(ctx, e.Record) {
			return nil
		}
	}
	read := &pb.Read{Ranked: true, Near: s.router.driver.Proximity()}
	for range maxProviderPages {
		read.Kind, read.Key, read.Limit = pb.Record_PROVIDER, s.key, uint32(min(s.count, 1<<20))
		page, err := s.router.read(ctx, read)
		if err != nil {
			return err
		}
		for _, record := range page.GetRecords() {
			if !s.offer(ctx, record) {
				return nil
			}
		}
		switch {
		case len(page.GetNext()) > 0 && read.GetRanked():
			// Ranks change as providers come and go, so the rest go by author, from the first.
			read = &pb.Read{Confirm: true}
		case len(page.GetNext()) > 0:
			read = &pb.Read{Cursor: page.GetNext(), Confirm: true}
		case read.GetConfirm() || page.GetConfirmed():
			return nil
		default:
			// The first holder may lack the newest.
			read = &pb.Read{Ranked: true, Near: read.GetNear(), Confirm: true}
		}
	}
	return errors.New("the list never ended")
}

// offer passes on a record's provider if it is genuine and new, and reports
// whether more are wanted.
func (s *providerSearch) offer(ctx context.Context, record *pb.Record) bool {
	id := peer.ID(record.GetAuthor())
	if s.seen[id] || !checker.Answers(record, pb.Record_PROVIDER, s.key, s.router.driver.Time()) || s.router.checker.Verify(record) != nil {
		return true
	}
	s.seen[id] = true
	provider := s.router.learn(record)
	s.router.publish(ctx, &routing.QueryEvent{Type: routing.Provider, ID: id, Responses: []*peer.AddrInfo{&provider}})
	return emit(ctx, s.out, provider) && len(s.seen) != s.count
}
