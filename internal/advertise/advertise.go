// Package advertise keeps a host's address record current, for others' FindPeer.
package advertise

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	ma "github.com/multiformats/go-multiaddr"
)

var log = logging.Logger("ringway")

const (
	// Retries of a failed publication back off between these.
	firstRetry, lastRetry = time.Second, time.Minute
	// checkInterval paces the reading back of the record, which may have been lost or replaced.
	checkInterval = 10 * time.Minute
)

// Config is what an advertiser is made of.
type Config struct {
	// Addrs returns what to publish. Changed gets a value when that may have changed, and
	// RecordChanged when the network's record may have.
	Addrs                  func() []ma.Multiaddr
	Changed, RecordChanged <-chan struct{}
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
	// Stands reports false if the network is known to give other addresses, or none.
	Stands func(context.Context, []ma.Multiaddr) bool
}

// An Advertiser is safe for concurrent use.
type Advertiser struct {
	cfg       Config
	published chan struct{}
	failure   atomic.Pointer[error]
	// correctionPause is how long news of a change to the record waits to be checked.
	correctionPause time.Duration
}

// New returns an advertiser that does nothing until [Advertiser.Run].
func New(cfg Config) *Advertiser { return &Advertiser{cfg: cfg, published: make(chan struct{})} }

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
	retry := firstRetry
	for a.cfg.AwaitJoin(ctx) == nil {
		addrs, pause := a.cfg.Addrs(), a.cfg.Lifetime/2
		leap := a.cfg.TimeChanged()
		if a.publish(ctx, addrs) {
			retry = firstRetry
		} else {
			pause, retry = retry, min(2*retry, lastRetry)
		}
		a.wait(ctx, addrs, a.cfg.After(pause), leap)
	}
}

// wait returns when the addresses are to be published again.
func (a *Advertiser) wait(ctx context.Context, published []ma.Multiaddr, due <-chan time.Time, leap <-chan struct{}) {
	check, doubted := a.cfg.After(checkInterval), false
	for {
		select {
		case <-ctx.Done():
			return
		case <-due:
			return
		case <-leap:
			return
		case <-a.cfg.Changed:
			if !slices.EqualFunc(published, a.cfg.Addrs(), ma.Multiaddr.Equal) {
				return
			}
		case <-a.cfg.RecordChanged:
			if !doubted {
				check, doubted = a.cfg.After(a.correctionPause), true
			}
		case <-check:
			if !a.cfg.Stands(ctx, published) {
				// Another live host with the same key would correct it in turn.
				a.correctionPause = min(max(2*a.correctionPause, firstRetry), checkInterval)
				return
			}
			if !doubted {
				a.correctionPause = 0
			}
			check, doubted = a.cfg.After(checkInterval), false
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
