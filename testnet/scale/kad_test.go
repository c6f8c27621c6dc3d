package scale

import (
	"context"
	"errors"
	"time"

	"github.com/ipfs/go-datastore"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p-kad-dht/provider"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/multiformats/go-multihash"
)

// A kadRouter provides through the sweeping provider. The accelerated client would
// not take peers on 127.0.0.1.
type kadRouter struct {
	*dht.IpfsDHT
	sweeper  *provider.SweepingProvider
	provided int64
}

func (s spec) startKad(h host.Host, ds datastore.Batching) (router, error) {
	options := []dht.Option{dht.ProtocolPrefix("/scale"), dht.BootstrapPeers(s.Seeds...), dht.Mode(dht.ModeServer)}
	if s.Client {
		options = append(options, dht.Mode(dht.ModeClient))
	}
	if ds != nil {
		options = append(options, dht.Datastore(ds))
	}
	d, err := dht.New(h, options...)
	if err != nil || !s.Client {
		return &kadRouter{IpfsDHT: d}, err
	}
	for d.RoutingTable().Size() < *serversFlag {
		if err := <-d.ForceRefresh(); err != nil {
			// It has yet to connect.
			time.Sleep(10 * time.Millisecond)
		}
	}
	sweeper, err := provider.New(provider.WithHost(h), provider.WithRouter(d), provider.WithMessageSender(d.MessageSender()),
		provider.WithSelfAddrs(d.FilteredAddrs), provider.WithReplicationFactor(*serversFlag))
	// Until it has sized the network it drops keys.
	for err == nil {
		if stats, err := sweeper.Stats(context.Background()); err != nil || stats.Connectivity.Status == "online" {
			time.Sleep(time.Second)
			return &kadRouter{IpfsDHT: d, sweeper: sweeper}, err
		}
		time.Sleep(10 * time.Millisecond)
	}
	return nil, err
}

// ProvideMany returns once the keys have been sent. Nobody acknowledges them.
func (k *kadRouter) ProvideMany(ctx context.Context, keys []multihash.Multihash) error {
	if err := k.sweeper.ProvideOnce(keys...); err != nil {
		return err
	}
	for k.provided += int64(len(keys)); ; time.Sleep(20 * time.Millisecond) {
		if stats, err := k.sweeper.Stats(ctx); err != nil || stats.Operations.Past.KeysProvided >= k.provided {
			return err
		}
	}
}

func (k *kadRouter) Close() (err error) {
	if k.sweeper != nil {
		err = k.sweeper.Close()
	}
	return errors.Join(err, k.IpfsDHT.Close())
}
