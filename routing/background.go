package routing

import (
	"context"

	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/advertise"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// startBackground starts the writes that nobody asks for: the host's addresses,
// and renewals.
func (r *Router) startBackground(cfg config) (err error) {
	network := backgroundNetwork{r}
	r.advertiser, err = advertise.New(advertise.Config{
		Host:      r.host,
		Lifetime:  cfg.lifetime,
		AwaitJoin: network.AwaitJoin,
		Publish:   network.publishAddrs,
	})
	if err != nil {
		return err
	}
	r.spawn(r.ctx, r.advertiser.Run)
	if cfg.renew {
		renewer := &renewal.Renewer{
			Records:  r.own,
			Network:  network,
			Lifetime: cfg.lifetime,
			Redate:   r.author.Redate,
			Verify:   r.checker.Verify,
		}
		r.spawn(r.ctx, renewer.Run)
	}
	return nil
}

// backgroundNetwork is the side of a Router that those writes see.
type backgroundNetwork struct{ router *Router }

func (n backgroundNetwork) AwaitJoin(ctx context.Context) error {
	return n.router.driver.AwaitPhase(ctx, lifecycle.Joined)
}

func (n backgroundNetwork) Write(ctx context.Context, key []byte, record *pb.Record) (overlay.Arc, error) {
	result, err := n.router.request(ctx, record.GetKind(), key, wire.WriteRequest(record))
	return wire.DecodeArc(result.GetWritten().GetArc()), err
}

func (n backgroundNetwork) GetValue(ctx context.Context, key string) ([]byte, error) {
	return n.router.GetValue(ctx, key)
}

func (n backgroundNetwork) publishAddrs(ctx context.Context, addrs []ma.Multiaddr) error {
	record, err := n.router.author.Address(addrs)
	if err != nil {
		return err
	}
	written, err := n.router.write(ctx, record)
	if err == nil && written.GetSuperseded() {
		log.Warnw("FindPeer gives out this host's former addresses", "err", errNewerRecord)
	}
	return err
}
