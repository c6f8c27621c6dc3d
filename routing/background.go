package routing

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/advertise"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// startBackground starts the writes that nobody asks for: the host's addresses,
// and renewals.
func (r *Router) startBackground(cfg config) {
	network := backgroundNetwork{r}
	r.advertiser = advertise.New(advertise.Config{
		Addrs:         r.driver.Addrs,
		Changed:       r.driver.AddrsChanged(),
		RecordChanged: r.driver.AddrRecordChanged(),
		Stands:        network.addrsStand,
		Lifetime:      cfg.lifetime,
		AwaitJoin:     network.AwaitJoin,
		After:         network.After,
		TimeChanged:   network.TimeChanged,
		Publish:       network.publishAddrs,
	})
	r.spawn(r.ctx, r.advertiser.Run)
	if cfg.renew {
		renewer := &renewal.Renewer{
			Records:  r.own,
			Network:  network,
			Lifetime: cfg.lifetime,
			Author:   r.author,
			Verify:   r.checker.Verify,
		}
		r.spawn(r.ctx, renewer.Run)
	}
}

// backgroundNetwork is the side of a Router that those writes see.
type backgroundNetwork struct{ router *Router }

func (n backgroundNetwork) AwaitJoin(ctx context.Context) error {
	if err := n.router.driver.AwaitPhase(ctx, lifecycle.Joined); err != nil {
		return err
	}
	// If the ring is lost again meanwhile, the write fails and is retried.
	_ = n.router.awaitTime(ctx)
	return ctx.Err()
}

func (n backgroundNetwork) Now() time.Time               { return n.router.driver.Time() }
func (n backgroundNetwork) TimeChanged() <-chan struct{} { return n.router.driver.TimeChanged() }

func (n backgroundNetwork) After(d time.Duration) <-chan time.Time { return n.router.driver.After(d) }

func (n backgroundNetwork) Locate(ctx context.Context, p overlay.Position) overlay.Arc {
	return n.router.locateArc(ctx, p)
}

func (n backgroundNetwork) Write(ctx context.Context, records ...*pb.Record) (overlay.Arc, error) {
	written, err := n.router.write(ctx, records...)
	return wire.DecodeArc(written.GetArc()), err
}

func (n backgroundNetwork) GetValue(ctx context.Context, key string) ([]byte, error) {
	value, err := n.router.GetValue(ctx, key)
	if errors.Is(err, quorum.ErrHoldersLost) {
		// A renewal is what brings the value back.
		return nil, routing.ErrNotFound
	}
	return value, err
}

func (n backgroundNetwork) publishAddrs(ctx context.Context, addrs []ma.Multiaddr) error {
	r := n.router
	_, err := r.writeLatest(ctx, pb.Record_ADDRESS, [][]byte{[]byte(r.host.ID())}, func() ([]*pb.Record, error) {
		record, err := r.author.Address(addrs)
		return []*pb.Record{record}, err
	})
	return err
}

func (n backgroundNetwork) addrsStand(ctx context.Context, addrs []ma.Multiaddr) bool {
	record, err := n.router.findAddressRecord(ctx, n.router.host.ID(), false)
	if err != nil {
		return !errors.Is(err, routing.ErrNotFound) && !errors.Is(err, quorum.ErrHoldersLost)
	}
	return slices.EqualFunc(protocol.AuthorAddrs(record), addrs, ma.Multiaddr.Equal)
}
