package routing_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/discovery"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/ringway-p2p/ringway/routing"
)

func ExampleRouter_Events() {
	first := startPeer()
	defer first.stop()
	second := startPeer(first.asBootstrap())
	check(second.WaitReady(context.Background()))

	for event := range first.Events(context.Background()) {
		switch event.Kind {
		case routing.LinkAdded:
			fmt.Println("the second peer has come:", event.Link.ID == second.ID)
			second.stop()
		case routing.LinkRemoved:
			fmt.Println("and gone")
			return
		case routing.CutOff:
			fmt.Println("cut off:", event.Problem)
		}
	}
	// Output:
	// the second peer has come: true
	// and gone
}

func ExampleWithNetwork() {
	p := startPeer(routing.WithNetwork("/myapp/testnet"))
	defer p.stop()
	fmt.Println(p.Status().Protocol)
	// Output: /ringway/myapp/testnet/pon/1.0.0
}

func ExampleWithBootstrapFunc() {
	first := startPeer()
	defer first.stop()

	second := startPeer(routing.WithBootstrapFunc(func(context.Context) ([]peer.AddrInfo, error) {
		// Ask a tracker, a contract or a file here.
		return []peer.AddrInfo{first.AddrInfo}, nil
	}))
	defer second.stop()
	fmt.Println(second.WaitReady(context.Background()), len(second.Status().Links))
	// Output: <nil> 1
}

func ExampleDNSAddr() {
	first := startPeer()
	defer first.stop()
	// This stands in for the DNS. An application passes nil.
	resolver := swarm.ResolverFromMaDNS{Resolver: must(madns.NewResolver(madns.WithDefaultResolver(&madns.MockResolver{
		TXT: map[string][]string{
			"_dnsaddr.bootstrap.example":    {"dnsaddr=/dnsaddr/eu.bootstrap.example"},
			"_dnsaddr.eu.bootstrap.example": {fmt.Sprintf("dnsaddr=%s/p2p/%s", first.Addrs[0], first.ID)},
		},
	})))}

	second := startPeer(routing.WithBootstrapFunc(routing.DNSAddr("/dnsaddr/bootstrap.example", resolver)))
	defer second.stop()
	fmt.Println(second.WaitReady(context.Background()), len(second.Status().Links))

	_, err := routing.DNSAddr("typo.example", resolver)(context.Background())
	fmt.Println(err != nil)
	// Output:
	// <nil> 1
	// true
}

func ExampleWithPeersRequired() {
	ctx := context.Background()
	first, waiting := startPeer(), startPeer(routing.WithPeersRequired())
	defer first.stop()
	defer waiting.stop()
	fmt.Println("ready alone:", waiting.Status().Ready)

	check(waiting.host.Connect(ctx, first.AddrInfo))
	check(waiting.WaitReady(ctx))
	fmt.Println("ready with company:", waiting.Status().Ready)
	// Output:
	// ready alone: false
	// ready with company: true
}

func ExampleWithLinkFilter() {
	ctx := context.Background()
	operators := map[peer.ID]bool{} // Only these may hold records.
	server := startPeer(routing.WithLinkFilter(func(id peer.ID) bool { return operators[id] }))
	defer server.stop()

	visitor := startPeer(server.asBootstrap(), routing.WithMode(routing.ModeClient))
	defer visitor.stop()
	fmt.Println(visitor.Provide(ctx, cidOf("a song"), true), len(server.Status().Links))
	// Output: <nil> 0
}

func ExampleWithIPRangeLimit() {
	// Here all peers are in 127.0.0.0/24.
	server := startPeer(routing.WithIPRangeLimit(2, 24, 48))
	defer server.stop()
	for range 3 {
		p := startPeer(server.asBootstrap())
		defer p.stop()
		check(p.WaitReady(context.Background()))
	}
	fmt.Println(len(server.Status().Links))
	// Output: 2
}

func ExampleRouter_NetworkSize() {
	peers, stop := startNetwork(5)
	defer stop()
	fmt.Println(peers[0].NetworkSize(context.Background()))
	// Output: 5 <nil>
}

func ExampleRouter_NearestPeers() {
	peers, stop := startNetwork(5)
	defer stop()
	nearest, err := peers[0].NearestPeers(context.Background(), "shard 7", 20)
	fmt.Println(len(nearest), err)
	// Output: 4 <nil>
}

func ExampleWithoutValues() {
	p := startPeer(routing.WithoutValues())
	defer p.stop()
	fmt.Println(p.PutValue(context.Background(), "/pk/key", nil))
	// Output: routing: operation or key not supported
}

func ExampleWithoutProviders() {
	p := startPeer(routing.WithoutProviders())
	defer p.stop()
	fmt.Println(p.Provide(context.Background(), cidOf("a song"), true))
	// Output: routing: operation or key not supported
}

func ExampleContextWithLifetime() {
	peers, stop := startNetwork(2)
	defer stop()

	// The entry is gone in half a minute, unless it is published again.
	ctx := routing.ContextWithLifetime(context.Background(), 30*time.Second)
	fmt.Println(peers[0].Publish(ctx, "online/worker-1", nil))
	// Output: <nil>
}

func ExampleRouter_Discovery() {
	ctx := context.Background()
	peers, stop := startNetwork(2)
	defer stop()

	ttl, err := peers[0].Discovery().Advertise(ctx, "lobby", discovery.TTL(time.Minute))
	found, findErr := peers[1].Discovery().FindPeers(ctx, "lobby")
	check(errors.Join(err, findErr))
	fmt.Println(ttl, (<-found).ID == peers[0].ID)
	// Output: 1m0s true
}
