package race

import (
	"context"
	"fmt"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p-kad-dht/netsize"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
)

const protocolPrefix = "/race"

var kad = contender{
	name:     "kad",
	baseline: true,
	start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
		return newKad(h, bootstrap)
	},
}

var kadOptimistic = contender{
	name:     "kad-optimistic",
	baseline: true,
	start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
		r, err := newKad(h, bootstrap, dht.EnableOptimisticProvide())
		return optimisticRouter{r}, err
	},
}

type kadRouter struct{ *dht.IpfsDHT }

func newKad(h host.Host, bootstrap []peer.AddrInfo, extra ...dht.Option) (kadRouter, error) {
	d, err := dht.New(h, append(extra,
		dht.Mode(dht.ModeServer),
		dht.ProtocolPrefix(protocolPrefix),
		dht.BootstrapPeers(bootstrap...),
		dht.NamespacedValidator(valueNamespace, fixture.ByteOrder{}))...)
	return kadRouter{d}, err
}

// WaitReady refreshes every bucket, so that early hosts learn of late ones.
func (r kadRouter) WaitReady(ctx context.Context) error {
	select {
	case err := <-r.ForceRefresh():
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

type optimisticRouter struct{ kadRouter }

// WaitReady also insists on an estimate of the network's size. Without one,
// Provide quietly takes the classic path; with one, it never does.
func (r optimisticRouter) WaitReady(ctx context.Context) error {
	if err := r.kadRouter.WaitReady(ctx); err != nil {
		return err
	}
	for lookups := 0; ; lookups++ {
		_, err := r.NetworkSize()
		if err == nil {
			return nil
		}
		if lookups == netsize.MinMeasurementsThreshold {
			return fmt.Errorf("optimistic provide needs more than %d hosts to estimate their number: %w", r.BucketSize(), err)
		}
		if _, err := r.GetClosestPeers(ctx, fmt.Sprint("warm-up ", r.PeerID(), lookups)); err != nil {
			return err
		}
	}
}
