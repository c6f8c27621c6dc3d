package kadbridge_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/libp2p/go-libp2p"

	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
)

func ExampleNew() {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		log.Panic(err)
	}
	defer h.Close()
	// Every peer of the network is given the same list of bridges.
	router, err := routing.New(h, routing.WithNetwork("/myapp"), routing.WithTrustedBridges(h.ID()))
	if err != nil {
		log.Panic(err)
	}
	defer router.Close()

	bridge, err := kadbridge.New(router, kadbridge.Config{Prefix: "/myapp"})
	if err != nil {
		log.Panic(err)
	}
	defer bridge.Close()
	fmt.Println(slices.Contains(h.Mux().Protocols(), "/myapp/kad/1.0.0"))
	// Output: true
}
