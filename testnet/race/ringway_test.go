package race

import (
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
)

var ringway = contender{
	name: challenger,
	start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
		return routing.New(h, routing.WithBootstrapPeers(bootstrap...), routing.WithValidator(valueNamespace, anyValue{}))
	},
}
