package routing

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/subscription"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A Change is what has happened to a watched record.
type Change int

const (
	// Arrived is for a record that was there when the watch began, that has come
	// since, or whose value or addresses have changed. A renewal is no change.
	Arrived Change = iota + 1
	// Withdrawn is for one that its author has taken back.
	Withdrawn
	// Expired is for one whose lifetime is over.
	Expired
)

func (c Change) String() string {
	switch c {
	case Arrived:
		return "arrived"
	case Withdrawn:
		return "withdrawn"
	case Expired:
		return "expired"
	}
	return fmt.Sprintf("Change(%d)", int(c))
}

// A ProviderEvent is a change among a key's providers.
type ProviderEvent struct {
	Change   Change
	Provider peer.AddrInfo
}

// A NameEvent is a change among names. An entry that has gone has its last value.
type NameEvent struct {
	Change Change
	Entry  Entry
}

// WatchProviders yields a key's present providers, and then each change, until
// the loop breaks, ctx ends or the router closes. Those last two are yielded as
// errors. It outlasts the death of the key's holders and the loss of the network, but
// ends with an error if it outgrows 512 MiB, or the router's watches 4,096 pages of
// up to 256 records.
//
// It follows the state, and keeps no log: a provider that comes and goes while the
// loop's body is busy may not be seen.
func (r *Router) WatchProviders(ctx context.Context, c cid.Cid) iter.Seq2[ProviderEvent, error] {
	return func(yield func(ProviderEvent, error) bool) {
		err := r.checkContent(c)
		if err == nil {
			err = r.watch(ctx, pb.Record_PROVIDER, c.Hash(), store.KeyRange(pb.Record_PROVIDER, c.Hash()), func(change Change, record *pb.Record) bool {
				return yield(ProviderEvent{change, r.learn(record)}, nil)
			})
		}
		if err != nil {
			yield(ProviderEvent{}, err)
		}
	}
}

// WatchPrefix is [Router.WatchProviders] for the names that begin with prefix. They
// come in no set order. A router can watch about a million names at a time.
func (r *Router) WatchPrefix(ctx context.Context, prefix string) iter.Seq2[NameEvent, error] {
	return func(yield func(NameEvent, error) bool) {
		err := r.watch(ctx, pb.Record_NAME, []byte(prefix), store.NameRange(prefix, afterAll(prefix)), func(change Change, record *pb.Record) bool {
			return yield(NameEvent{change, entryOf(record)}, nil)
		})
		if err != nil {
			yield(NameEvent{}, err)
		}
	}
}

func (r *Router) watch(ctx context.Context, kind pb.Record_Kind, key []byte, slots store.Range, yield func(Change, *pb.Record) bool) error {
	if len(key) > protocol.MaxKeySize {
		return fmt.Errorf("the key or prefix is %d bytes long: use at most %d", len(key), protocol.MaxKeySize)
	}
	poll := func(ctx context.Context, slots store.Range, digest *uint64) (*pb.Page, error) {
		target, request := wire.WatchRequest(kind, slots, digest)
		reply, err := r.driver.Request(ctx, target, request)
		if errors.Is(err, driver.ErrTooManyWatches) {
			return nil, err
		}
		// A watch outlasts every other failure.
		return reply.GetResult().GetPage(), nil
	}
	cfg := subscription.Config{Kind: kind, Slots: slots, Poll: poll, Verify: r.checker.Verify, Now: r.driver.Time, Closed: r.ctx.Done()}
	err := subscription.Run(ctx, cfg, func(change subscription.Change, record *pb.Record) bool { return yield(changes[change], record) })
	if errors.Is(err, subscription.ErrClosed) {
		return ErrClosed
	}
	return err
}

var changes = [...]Change{subscription.Arrived: Arrived, subscription.Withdrawn: Withdrawn, subscription.Expired: Expired}
