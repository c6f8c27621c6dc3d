package race

import (
	"context"
	"fmt"
	"time"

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
	startClient: newKadClient,
}

var kadOptimistic = contender{
	name:     "kad-optimistic",
	baseline: true,
	start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
		r, err := newKad(h, bootstrap, dht.EnableOptimisticProvide())
		return optimisticRouter{r}, err
	},
	startClient: newKadClient,
}

type kadRouter struct{ *dht.IpfsDHT }

func newKad(h host.Host, bootstrap []peer.AddrInfo, extra ...dht.Option) (kadRouter, error) {
	d, err := dht.New(h, append([]dht.Option{
		dht.Mode(dht.ModeServer),
		dht.ProtocolPrefix(protocolPrefix),
		dht.BootstrapPeers(bootstrap...),
		dht.NamespacedValidator(valueNamespace, fixture.ByteOrder{}),
	}, extra...)...)
	return kadRouter{d}, err
}

// newKadClient dials all the bootstrap peers at once, where kad-dht would take them in turn. It
// waits for the first to enter the table, since a lookup before that fails.
func newKadClient(ctx context.Context, h host.Host, bootstrap []peer.AddrInfo) (router, error) {
	r, err := newKad(h, bootstrap, dht.Mode(dht.ModeClient))
	if err != nil {
		return nil, err
	}
	for _, p := range bootstrap {
		// If they all fail, the table stays empty.
		go func() { _ = h.Connect(ctx, p) }()
	}
	for r.RoutingTable().Size() == 0 && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	return r, ctx.Err()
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
