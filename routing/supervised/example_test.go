package supervised_test

import (
	"context"
	"fmt"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/supervised"
	"github.com/ringway-p2p/ringway/testnet"
)

// Only the first peer has the key. DeBruijn takes the same arguments as Hypercube.
func Example() {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	supervisor, _ := peer.IDFromPrivateKey(key)

	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 3, Setup: func(index int) testnet.Setup {
		chosen := supervised.Hypercube(supervisor)
		if index == 0 {
			chosen = supervised.Hypercube(supervisor, supervised.WithKey(key))
		}
		return testnet.Setup{RouterOptions: []routing.Option{routing.WithOverlay(chosen)}}
	}})
	if err != nil {
		panic(err)
	}
	defer net.Close()
	fmt.Println(net.Nodes()[2].Router.Status().Protocol, supervised.DeBruijn(supervisor).Name())
	// Output: /ringway/default/supervised-hypercube/1.0.0 supervised-debruijn
}
