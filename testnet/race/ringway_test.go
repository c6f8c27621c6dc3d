package race

import (
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

var ringway = ringwayOn(challenger, pon.New())

func ringwayOn(name string, o overlay.Overlay) contender {
	return contender{
		name: name,
		start: func(h host.Host, bootstrap []peer.AddrInfo) (router, error) {
			return routing.New(h, routing.WithOverlay(o), routing.WithBootstrapPeers(bootstrap...), routing.WithValidator(valueNamespace, anyValue{}))
		},
	}
}
