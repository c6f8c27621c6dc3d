package hypercube_test

import (
	"context"
	"fmt"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/testnet"
)

// Each dimension gets the nearest of 16 candidates.
func ExampleNew() {
	option := routing.WithOverlay(hypercube.New(hypercube.WithProximity(16)))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/hypercube-pns/1.0.0
}
