package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// readyGrace is how long after New a call of Ready waits for the join.
const readyGrace = 2 * time.Second

// Status is a snapshot of a router.
type Status struct {
	// Ready is set if the router has a ring to work with. If not, Problem says why.
	// Otherwise Problem is the same as Sick.
	Ready   bool
	Problem error
	// Sick is set while its disk fails or hangs, its clock is over five minutes off, or it
	// lacks a validator that other holders have. It then leaves to them what it cannot do.
	Sick error
	// Synced is set if it is a server that has every record that it should hold, so that
	// the one that it replaces may go. If not, Shortfall may say why.
	Synced    bool
	Shortfall error
	// Repairing is set while it greets new neighbours or moves records.
	Repairing bool
	Protocol  protocol.ID
	// Client is set while it stays off the ring. Its links are then a few servers.
	Client bool

	Position overlay.Position
	// Owns is the arc of keys that this peer owns, and Holds the arc whose
	// records it keeps.
	Owns, Holds overlay.Arc
	// Links are in clockwise order.
	Links []overlay.Link
	// Refused are the last 16 peers met that run another network or overlay.
	Refused []RefusedPeer

	// Records counts what this peer holds for the network, tombstones and
	// address records included.
	Records int
	// Served counts the requests that ended at this peer, watches aside. Forwarded
	// counts the hops that it sent, for itself and for others. Fallbacks is how many
	// of those went by ring order because the overlay had no link for them.
	Served, Forwarded, Fallbacks uint64
	// StoreSize is how many bytes the records count for, against a StoreLimit that is
	// [WithDiskLimit] with a datastore and else [WithStoreLimit].
	StoreSize, StoreLimit int64
	// RefusedWrites counts those that this peer would not or could not store, and
	// LastRefusal is the latest one's cause.
	RefusedWrites uint64
	LastRefusal   error
	// Disputes counts its requests whose answer no second holder bore out, and which it
	// made again by other ways. Crashes and racing writes cause a few; a bad peer, many.
	Disputes uint64
	Queues   Queues
}

// Queues are the work that a router has yet to finish.
type Queues struct {
	// Requests counts its own that wait for their turn, and Serving the other peers' that are under way.
	Requests, Serving int
	// Disk counts the reads and writes that the datastore has yet to answer.
	Disk int
	// SendBytes are those that wait for the line.
	SendBytes int
}

// A RefusedPeer runs Ringway, but on another network or overlay.
type RefusedPeer struct {
	Peer             peer.ID
	Network, Overlay string
}

// Status returns a snapshot of the router.
func (r *Router) Status() Status {
	s := r.driver.Status()
	sick := errors.Join(s.Sick, r.own.Fault())
	status := Status{
		Sick:      sick,
		Synced:    s.Synced,
		Ready:     s.Problem == nil,
		Problem:   cmp.Or(s.Problem, sick),
		Repairing: s.Repairing,
		Protocol:  r.driver.Protocol(),
		Client:    s.Client,
		Position:  s.Self.Position,
		Owns:      s.Self.Owns,
		Holds:     s.Self.Holds,
		Links:     s.Links,
		Records:   s.Records,
		Served:    s.Served,
		Forwarded: s.Forwarded,
		Fallbacks: s.Fallbacks,

		StoreSize:     s.Store.Size,
		StoreLimit:    s.Store.Capacity,
		RefusedWrites: s.Store.Refusals,
		LastRefusal:   s.Store.Refusal,
		Disputes:      s.Disputes,
		Queues:        Queues{Requests: s.Waiting, Serving: s.Serving, Disk: s.Store.Waiting, SendBytes: s.Unsent},
	}
	if status.Ready && !s.Client {
		status.Shortfall = s.Shortfall
	}
	for _, m := range s.Mismatches {
		status.Refused = append(status.Refused, RefusedPeer(m))
	}
	return status
}

// WaitReady returns once the router has joined, has fetched its share of the
// records, and can be found by FindPeer. No operation needs it. If ctx ends
// first, the error says what was in the way.
func (r *Router) WaitReady(ctx context.Context) error {
	if err := r.driver.AwaitPhase(ctx, lifecycle.Synced); err != nil {
		return err
	}
	select {
	case <-r.advertiser.Published():
		return nil
	case <-ctx.Done():
		if cause := r.advertiser.LastFailure(); cause != nil {
			return fmt.Errorf("%w: the host's addresses are not published: %w", ctx.Err(), cause)
		}
		return ctx.Err()
	case <-r.ctx.Done():
		return ErrClosed
	}
}

// Ready reports whether the router has a ring to work with. In the first two
// seconds after New it waits for the join, because boxo's provider answers
// "not ready" with a minute's pause.
func (r *Router) Ready() bool {
	ctx, cancel := context.WithDeadline(r.ctx, r.created.Add(readyGrace))
	defer cancel()
	// The status below tells whether the wait was in vain.
	_ = r.driver.AwaitPhase(ctx, lifecycle.Joined)
	return r.Status().Ready
}

// Bootstrap exists for [routing.Routing], and only fails on a closed router. A
// router joins, and keeps trying to, without being asked.
func (r *Router) Bootstrap(context.Context) error {
	if r.ctx.Err() != nil {
		return ErrClosed
	}
	return nil
}
