package oscar_test

import (
	"context"
	"fmt"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/testnet"
)

// These peers take twice the usual share of names, and keep fewer links.
func ExampleNew() {
	option := routing.WithOverlay(oscar.New(oscar.WithCapacity(2), oscar.WithDegree(13, 16), oscar.WithSamples(5), oscar.WithCopying(0.5)))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/oscar/1.0.0
}

// These peers stay among the names under books/.
func ExampleWithPlace() {
	option := routing.WithOverlay(oscar.New(oscar.WithPlace("books/")))

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, RouterOptions: []routing.Option{option}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[0].Router.Status().Protocol)
	// Output: /ringway/default/oscar/1.0.0
}
