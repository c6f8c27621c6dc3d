package station

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
)

// dialTimeout is for the bootstrap peers, and joinTimeout for the join after that.
const dialTimeout, joinTimeout = 8 * time.Second, 20 * time.Second

// A NotYetError is a failure to join that may pass. The router keeps trying.
type NotYetError struct{ error }

func (e NotYetError) Unwrap() error { return e.error }

// Join returns once the peer has joined and has its share of the records. It gives
// a returning peer time, since the last run's peers may do for the bootstrap peers.
func (s *Station) Join(ctx context.Context) error {
	unreachable := s.dialAny(ctx, s.config.Bootstrap)
	if unreachable != nil && !s.returning && len(s.config.BootstrapNames) == 0 {
		return cmp.Or[error](ctx.Err(), NotYetError{unreachable})
	}
	for deadline, poll := time.After(joinTimeout), time.Tick(20*time.Millisecond); ; {
		status := s.Router.Status()
		if status.Ready {
			if err := s.awaitRecords(ctx); err != nil {
				return cmp.Or[error](ctx.Err(), NotYetError{err})
			}
			return s.Settle()
		}
		var mismatch error
		if len(status.Refused) > 0 {
			mismatch = Mismatch(status.Refused[0])
		}
		if mismatch != nil && len(status.Refused) >= len(s.config.Bootstrap) && !s.returning {
			return mismatch
		}
		select {
		case <-poll:
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			return NotYetError{cmp.Or(mismatch, unreachable, fmt.Errorf("could not join in %v: %w", joinTimeout, status.Problem))}
		}
	}
}

// Mismatch says how to join the network of a peer that was refused.
func Mismatch(other routing.RefusedPeer) error {
	return fmt.Errorf("the peer %s runs another network or overlay: to join it, give --network %s --overlay %s", other.Peer, other.Network, other.Overlay)
}

// Settle binds the data folder to the network. That waits for a join, so that a mistyped name binds nothing.
func (s *Station) Settle() error {
	if s.returning {
		return nil
	}
	return s.folder.keep(networkFile, s.membership)
}

// awaitRecords waits for as long as records are moving, and else says what is in the way.
func (s *Station) awaitRecords(ctx context.Context) error {
	for {
		round, cancel := context.WithTimeout(ctx, joinTimeout)
		err := s.Router.WaitReady(round)
		cancel()
		if err == nil || ctx.Err() != nil || !s.Router.Status().Repairing {
			return err
		}
	}
}

func (s *Station) dialAny(ctx context.Context, peers []peer.AddrInfo) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	peers = slices.DeleteFunc(slices.Clone(peers), func(p peer.AddrInfo) bool { return p.ID == s.Host.ID() })
	failures := make(chan error, len(peers))
	for _, p := range peers {
		go func() { failures <- s.Host.Connect(ctx, p) }()
	}
	var last error
	for range peers {
		if last = <-failures; last == nil {
			return nil
		}
	}
	if last != nil {
		return fmt.Errorf("no bootstrap peer answers: check that one is running, and give --bootstrap the address that it printed this time\n%w", last)
	}
	return nil
}
