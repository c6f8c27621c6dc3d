package floc_test

import (
	"context"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/testnet"
)

// Links that last an hour are more, and save hops.
func ExampleNew() {
	option := routing.WithOverlay(floc.New(floc.WithTimes(time.Hour, time.Hour)))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/floc/1.0.0
}

// De Bruijn gains short cuts where its traffic goes.
func ExampleOver() {
	option := routing.WithOverlay(floc.Over(debruijn.New(), floc.WithFudge(2)))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/debruijn+floc/1.0.0
}
