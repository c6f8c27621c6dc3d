// Package delegated serves the Delegated Routing V1 HTTP API from a router.
package delegated

import (
	"context"
	"net/http"
	"time"

	"github.com/ipfs/boxo/ipns"
	// The boxo in go.mod is too old for this package. It lacks this import, which
	// makes go install with an @version take a newer one.
	_ "github.com/ipfs/boxo/routing/http/filters"
	"github.com/ipfs/boxo/routing/http/server"
	"github.com/ipfs/boxo/routing/http/types"
	"github.com/ipfs/boxo/routing/http/types/iter"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ringway-p2p/ringway/routing"
)

// Handler serves the paths under /routing/v1.
func Handler(h host.Host, r *routing.Router, metrics prometheus.Registerer) http.Handler {
	return server.Handler(adapter{h, r}, server.WithPrometheusRegistry(metrics))
}

type adapter struct {
	host   host.Host
	router *routing.Router
}

func recordOf(info peer.AddrInfo) *types.PeerRecord {
	record := &types.PeerRecord{Schema: types.SchemaPeer, ID: &info.ID}
	for _, address := range info.Addrs {
		record.Addrs = append(record.Addrs, types.Multiaddr{Multiaddr: address})
	}
	return record
}

func results(peers ...peer.AddrInfo) iter.ResultIter[*types.PeerRecord] {
	return iter.ToResultIter(iter.Map(iter.FromSlice(peers), recordOf))
}

// providers passes each on as it is found.
type providers struct {
	found   <-chan peer.AddrInfo
	current peer.AddrInfo
	stop    context.CancelFunc
}

func (p *providers) Next() (more bool) {
	p.current, more = <-p.found
	return more
}

func (p *providers) Val() iter.Result[types.Record] {
	return iter.Result[types.Record]{Val: recordOf(p.current)}
}

func (p *providers) Close() error {
	p.stop()
	return nil
}

func (a adapter) FindProviders(ctx context.Context, content cid.Cid, limit int) (iter.ResultIter[types.Record], error) {
	ctx, stop := context.WithCancel(ctx)
	return &providers{found: a.router.FindProvidersAsync(ctx, content, limit), stop: stop}, nil
}

// ProvideBitswap is refused, since only a provider itself can sign its record.
func (adapter) ProvideBitswap(context.Context, *server.BitswapWriteProvideRequest) (time.Duration, error) { //nolint:staticcheck // The interface requires it.
	return 0, libp2prouting.ErrNotSupported
}

func (a adapter) FindPeers(ctx context.Context, id peer.ID, _ int) (iter.ResultIter[*types.PeerRecord], error) {
	found, err := a.router.FindPeer(ctx, id)
	return results(found), err
}

func (a adapter) GetClosestPeers(ctx context.Context, key cid.Cid) (iter.ResultIter[*types.PeerRecord], error) {
	holders, err := a.router.GetClosestPeers(ctx, string(key.Hash()))
	var found []peer.AddrInfo
	for _, id := range holders {
		found = append(found, a.host.Peerstore().PeerInfo(id))
	}
	return results(found...), err
}

func (a adapter) GetIPNS(ctx context.Context, name ipns.Name) (*ipns.Record, error) {
	encoded, err := a.router.GetValue(ctx, string(name.RoutingKey()))
	if err != nil {
		return nil, err
	}
	return ipns.UnmarshalRecord(encoded)
}

func (a adapter) PutIPNS(ctx context.Context, name ipns.Name, record *ipns.Record) error {
	encoded, err := ipns.MarshalRecord(record)
	if err != nil {
		return err
	}
	return a.router.PutValue(ctx, string(name.RoutingKey()), encoded)
}
