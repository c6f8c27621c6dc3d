package race

import (
	"context"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/oscar"
)

var (
	ringway = ringwayWith(challenger)
	// twentyHolders keeps as many copies as kad-dht does.
	twentyHolders = ringwayWith("twenty-holders", routing.WithHolders(20))
	onOscar       = ringwayWith("oscar", routing.WithOverlay(oscar.New()))
	onDeBruijn    = ringwayWith("debruijn", routing.WithOverlay(debruijn.New()))
)

func ringwayWith(name string, options ...routing.Option) contender {
	start := func(h host.Host, bootstrap []peer.AddrInfo, extra ...routing.Option) (router, error) {
		common := []routing.Option{routing.WithBootstrapPeers(bootstrap...), routing.WithValidator(valueNamespace, fixture.ByteOrder{})}
		return routing.New(h, slices.Concat(common, options, extra)...)
	}
	return contender{
		name:  name,
		start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) { return start(h, bootstrap) },
		startClient: func(_ context.Context, h host.Host, bootstrap []peer.AddrInfo) (router, error) {
			return start(h, bootstrap, routing.WithMode(routing.ModeClient))
		},
	}
}
