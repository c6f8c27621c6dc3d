package routing_test

import (
	"context"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// An examplePeer is a router with its host.
type examplePeer struct {
	*routing.Router
	peer.AddrInfo
	host host.Host
}

// startPeer is libp2p.New on 127.0.0.1, and routing.New.
func startPeer(options ...routing.Option) examplePeer {
	h := must(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0")))
	return examplePeer{must(routing.New(h, options...)), addrInfo(h), h}
}

func (p examplePeer) asBootstrap() routing.Option { return routing.WithBootstrapPeers(p.AddrInfo) }

func (p examplePeer) stop() {
	check(p.Close())
	check(p.host.Close())
}

// startNetwork returns peers that have formed a ring.
func startNetwork(size int, options ...routing.Option) (peers []examplePeer, stop func()) {
	net := must(testnet.New(context.Background(), testnet.Config{Hosts: size, Links: testnet.LoopbackTCP, RouterOptions: options}))
	for _, node := range net.Nodes() {
		peers = append(peers, examplePeer{node.Router, node.AddrInfo(), node.Host})
	}
	return peers, func() { check(net.Close()) }
}

// cidOf returns the CID of a text's bytes.
func cidOf(text string) cid.Cid {
	return cid.NewCidV1(cid.Raw, must(multihash.Sum([]byte(text), multihash.SHA2_256, -1)))
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
