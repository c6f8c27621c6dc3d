package prefix_test

import (
	"context"
	"fmt"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/prefix"
	"github.com/ringway-p2p/ringway/testnet"
)

// Lookups turn off towards a near provider.
func ExamplePRR() {
	option := routing.WithOverlay(prefix.PRR())

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/prr/1.0.0
}

// A smaller ε buys a lower stretch with more links.
func ExampleLAND() {
	option := routing.WithOverlay(prefix.LAND(0.5))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/land/1.0.0
}
