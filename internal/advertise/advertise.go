// Package advertise keeps a host's address record current, for others' FindPeer.
package advertise

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/event"
	ma "github.com/multiformats/go-multiaddr"
)

var log = logging.Logger("ringway")

// Retries of a failed publication back off between these.
const firstRetry, lastRetry = time.Second, time.Minute

// Host is the part of a libp2p host that has addresses.
type Host interface {
	Addrs() []ma.Multiaddr
	EventBus() event.Bus
}

// Config is what an advertiser is made of.
type Config struct {
	Host Host
	// Lifetime is that of the record, which is renewed half way through.
	Lifetime time.Duration
	// AwaitJoin returns nil once there is a ring to write to.
	AwaitJoin func(context.Context) error
	// After is the router's [time.After].
	After func(time.Duration) <-chan time.Time
	// TimeChanged returns a channel that is closed at the next leap of the time. The
	// record may then have lapsed, or be dated wrongly.
	TimeChanged func() <-chan struct{}
	Publish     func(context.Context, []ma.Multiaddr) error
}

// An Advertiser is safe for concurrent use.
type Advertiser struct {
	cfg       Config
	updates   event.Subscription
	published chan struct{}
	failure   atomic.Pointer[error]
}

// New subscribes to the host's addresses, so [Advertiser.Run] must follow.
func New(cfg Config) (*Advertiser, error) {
	updates, err := cfg.Host.EventBus().Subscribe(new(event.EvtLocalAddressesUpdated))
	if err != nil {
		return nil, fmt.Errorf("subscribing to the host's addresses: %w", err)
	}
	return &Advertiser{cfg: cfg, updates: updates, published: make(chan struct{})}, nil
}

// Published is closed once the addresses have been published for the first time.
func (a *Advertiser) Published() <-chan struct{} { return a.published }

// LastFailure returns the latest reason why they could not be, if there was one.
func (a *Advertiser) LastFailure() error {
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Run publishes the addresses at once, at each change and for each renewal, until ctx ends.
func (a *Advertiser) Run(ctx context.Context) {
	var coalescing sync.WaitGroup
	defer coalescing.Wait()
	changed := make(chan struct{}, 1)
	coalescing.Go(func() { a.coalesce(ctx, changed) })

	retry := firstRetry
	for a.cfg.AwaitJoin(ctx) == nil {
		addrs, pause := a.cfg.Host.Addrs(), a.cfg.Lifetime/2
		leap := a.cfg.TimeChanged()
		if a.publish(ctx, addrs) {
			retry = firstRetry
		} else {
			pause, retry = retry, min(2*retry, lastRetry)
		}
		for due, waiting := a.cfg.After(pause), true; waiting; {
			select {
			case <-ctx.Done():
				return
			case <-due:
				waiting = false
			case <-leap:
				waiting = false
			case <-changed:
				waiting = slices.EqualFunc(addrs, a.cfg.Host.Addrs(), ma.Multiaddr.Equal)
			}
		}
	}
}

// coalesce keeps reading the bus, which blocks on a subscriber that lags. A
// publication can take long.
func (a *Advertiser) coalesce(ctx context.Context, changed chan<- struct{}) {
	defer a.updates.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case <-a.updates.Out():
			select {
			case changed <- struct{}{}:
			default:
			}
		}
	}
}

func (a *Advertiser) publish(ctx context.Context, addrs []ma.Multiaddr) (ok bool) {
	if err := a.cfg.Publish(ctx, addrs); err != nil {
		log.Debugw("publishing the host's addresses", "err", err)
		a.failure.Store(&err)
		return false
	}
	select {
	case <-a.published:
	default:
		close(a.published)
	}
	return true
}
