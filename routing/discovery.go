package routing

import (
	"cmp"
	"context"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// These are the defaults of libp2p's routing discovery.
const defaultTTL, defaultLimit = 3 * time.Hour, 100

// Discovery returns a discovery whose advertisements end with their [discovery.TTL], which is three
// hours by default. A TTL below 10 seconds or above 7 days is moved into that range, and Advertise returns
// the one in force. It uses the keys of libp2p's routing discovery, so each finds the other's peers.
func (r *Router) Discovery() discovery.Discovery { return routerDiscovery{r} }

type routerDiscovery struct{ router *Router }

func (d routerDiscovery) Advertise(ctx context.Context, namespace string, options ...discovery.Option) (time.Duration, error) {
	key, settings, err := d.prepare(namespace, options)
	if err != nil {
		return 0, err
	}
	ttl := min(max(cmp.Or(settings.Ttl, defaultTTL), minWriteLifetime), protocol.MaxLifetime)
	if err := d.router.Provide(ContextWithLifetime(ctx, ttl), key, true); err != nil {
		return 0, err
	}
	return ttl, nil
}

func (d routerDiscovery) FindPeers(ctx context.Context, namespace string, options ...discovery.Option) (<-chan peer.AddrInfo, error) {
	key, settings, err := d.prepare(namespace, options)
	if err != nil {
		return nil, err
	}
	return d.router.FindProvidersAsync(ctx, key, settings.Limit), nil
}

func (d routerDiscovery) prepare(namespace string, options []discovery.Option) (cid.Cid, discovery.Options, error) {
	settings := discovery.Options{Limit: defaultLimit}
	hash, err := multihash.Sum([]byte(namespace), multihash.SHA2_256, -1)
	err = cmp.Or(err, settings.Apply(options...), d.router.supports(pb.Record_PROVIDER))
	return cid.NewCidV1(cid.Raw, hash), settings, err
}
