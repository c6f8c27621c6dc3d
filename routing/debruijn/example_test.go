package debruijn_test

import (
	"context"
	"fmt"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/testnet"
)

// Base 2 has the fewest links, and two phases spread any pattern of requests.
func ExampleNew() {
	option := routing.WithOverlay(debruijn.New(debruijn.WithBase(2), debruijn.WithTwoPhase()))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/debruijn-2/1.0.0
}
