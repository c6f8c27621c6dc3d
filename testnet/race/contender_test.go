package race

import (
	"context"
	"io"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
)

// contenders are the routers that can race, in the order of the table's columns.
var contenders = []contender{kad, kadOptimistic, ringway, onOscar, onDeBruijn, twentyHolders}

// challenger names the contender that the table compares with the baselines.
const challenger = "ringway"

type contender struct {
	name string
	// baseline marks the contenders that the challenger is measured against.
	baseline bool
	// start returns without waiting for the network. The first host has no
	// bootstrap peers. The router must check valueNamespace with fixture.ByteOrder.
	start func(h host.Host, bootstrap []peer.AddrInfo) (router, error)
	// startClient returns as soon as the router can be asked.
	startClient func(ctx context.Context, h host.Host, bootstrap []peer.AddrInfo) (router, error)
}

// router is a contender on one host.
type router interface {
	routing.Routing
	io.Closer
	// WaitReady returns once the router is fit to race. It is called once,
	// long after every host has joined.
	WaitReady(ctx context.Context) error
}

const valueNamespace = "v"
