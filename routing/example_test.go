package routing_test

import (
	"context"
	"fmt"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// A host that is built round a router dials by peer ID alone.
func ExampleNew_routedHost() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 3})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	var router *routing.Router
	h, err := libp2p.New(
		libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"),
		libp2p.Routing(func(h host.Host) (libp2prouting.PeerRouting, error) {
			router, err = routing.New(h, routing.WithBootstrapPeers(net.Nodes()[0].AddrInfo()))
			return router, err
		}))
	if err != nil {
		panic(err)
	}
	defer h.Close()
	defer router.Close() // libp2p does not close it

	fmt.Println(h.Connect(ctx, peer.AddrInfo{ID: net.Nodes()[2].Host.ID()}))
	// Output: <nil>
}

func ExampleRouter_Send() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 3})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	// Any peer may turn out to own a key, so each needs the handler.
	for _, node := range net.Nodes() {
		node.Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) {
			return fmt.Appendf(nil, "%s heard %q", m.Key, m.Payload), nil
		})
	}
	reply, err := net.Nodes()[0].Router.Send(ctx, "lobby", []byte("hello"))
	fmt.Println(string(reply), err)
	// Output: lobby heard "hello" <nil>
}

func ExampleNew() {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		panic(err)
	}
	defer h.Close()

	// Without bootstrap peers, this is the first peer of its network.
	router, err := routing.New(h, routing.WithNetwork("myapp"))
	if err != nil {
		panic(err)
	}
	defer router.Close()
	fmt.Println(router.Ready(), router.Bootstrap(context.Background()))
	// Output: true <nil>
}
