package routing

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Retries of a failed publication of the host's addresses back off between these.
const (
	firstAdvertiseRetry = time.Second
	lastAdvertiseRetry  = time.Minute
)

func (r *Router) startAdvertising() error {
	changes, err := r.host.EventBus().Subscribe(new(event.EvtLocalAddressesUpdated))
	if err != nil {
		return fmt.Errorf("subscribing to the host's addresses: %w", err)
	}
	// The bus blocks on a subscriber that lags, and a publication can take long.
	changed := make(chan struct{}, 1)
	r.spawn(r.ctx, func(ctx context.Context) {
		defer changes.Close()
		for {
			select {
			case <-ctx.Done():
				return
			case <-changes.Out():
				select {
				case changed <- struct{}{}:
				default:
				}
			}
		}
	})
	r.spawn(r.ctx, func(ctx context.Context) { r.advertise(ctx, changed) })
	return nil
}

// advertise keeps the host's address record current, for others' FindPeer.
func (r *Router) advertise(ctx context.Context, changed <-chan struct{}) {
	retry := firstAdvertiseRetry
	for r.driver.AwaitPhase(ctx, core.Joined) == nil {
		addrs, pause := r.host.Addrs(), r.author.lifetime/2
		if err := r.publishAddrs(ctx, addrs); err != nil {
			log.Debugw("publishing the host's addresses", "err", err)
			r.unfindable.Store(&err)
			pause, retry = retry, min(2*retry, lastAdvertiseRetry)
		} else {
			retry = firstAdvertiseRetry
		}
		for due, waiting := time.After(pause), true; waiting; {
			select {
			case <-ctx.Done():
				return
			case <-due:
				waiting = false
			case <-changed:
				waiting = slices.EqualFunc(addrs, r.host.Addrs(), ma.Multiaddr.Equal)
			}
		}
	}
}

func (r *Router) publishAddrs(ctx context.Context, addrs []ma.Multiaddr) error {
	record, err := r.author.signAddrs(pb.Record_ADDRESS, addrs, nil, []byte(r.host.ID()))
	if err != nil {
		return err
	}
	written, err := r.write(ctx, record)
	if err != nil {
		return err
	}
	if written.GetSuperseded() {
		log.Warnw("FindPeer gives out this host's former addresses", "err", errNewerRecord)
	}
	select {
	case <-r.findable:
	default:
		close(r.findable)
	}
	return nil
}
