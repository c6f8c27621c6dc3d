package prop_test

import (
	"context"
	"fmt"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/prop"
	"github.com/ringway-p2p/ringway/testnet"
)

// Peers trade places on a hypercube.
func ExampleG() {
	option := routing.WithOverlay(prop.G(hypercube.New(), prop.WithHops(4)))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/hypercube+prop-g/1.0.0
}

// Peers of a mesh trade two links at a time.
func ExampleO() {
	option := routing.WithOverlay(prop.O(mesh.New(), 2))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/mesh+prop-o/1.0.0
}
