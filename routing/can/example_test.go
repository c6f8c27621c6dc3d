package can_test

import (
	"context"
	"fmt"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/testnet"
)

// Peers that are near each other get zones that are near each other.
func ExampleNew() {
	landmark, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		panic(err)
	}
	defer landmark.Close()
	option := routing.WithOverlay(can.New(can.WithDimensions(3), can.WithLandmarks(*host.InfoFromHost(landmark))))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/can-3/1.0.0
}
