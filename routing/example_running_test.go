package routing_test

import (
	"context"
	"fmt"

	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/oscar"
)

func ExampleWithOverlay() {
	p := startPeer(routing.WithOverlay(oscar.New()))
	defer p.stop()
	fmt.Println(p.Status().Protocol)
	// Output: /ringway/default/oscar/1.0.0
}

func ExampleWithMode() {
	server := startPeer(routing.WithMode(routing.ModeServer))
	defer server.stop()
	client := startPeer(routing.WithMode(routing.ModeClient), routing.WithBootstrapPeers(server.AddrInfo))
	defer client.stop()

	check(client.Publish(context.Background(), "from a client", nil))
	fmt.Println(client.Status().Client, client.Status().Records)
	// Output: true 0
}

func ExampleWithDatastore() {
	ctx := context.Background()
	store := datastore.NewMapDatastore() // On a disk, take pebble's.
	p := startPeer(routing.WithDatastore(store), routing.WithDiskLimit(10<<30))
	defer p.host.Close()
	check(p.Publish(ctx, "durable", nil))
	check(p.Close())

	restarted := must(routing.New(p.host, routing.WithDatastore(store),
		routing.WithMigrationProgress(func(done, total int) { fmt.Println("converting an old format:", done, "of", total) })))
	defer restarted.Close()
	for entry, err := range restarted.Prefix(ctx, "") {
		fmt.Println(entry.Name, err)
	}
	// Output: durable <nil>
}

// A small machine on a metered line.
func ExampleWithStoreLimit() {
	p := startPeer(routing.WithStoreLimit(64<<20), routing.WithRepairBandwidth(64<<10), routing.WithRateLimits(1000, 200))
	defer p.stop()
	fmt.Println(p.Status().StoreLimit>>20, "MiB")
	// Output: 64 MiB
}

func ExampleWithAdmission() {
	member, stranger := startPeer(), startPeer()
	defer member.stop()
	defer stranger.stop()

	p := startPeer(member.asBootstrap(), stranger.asBootstrap(), routing.WithAdmission(func(id peer.ID) bool { return id == member.ID }))
	defer p.stop()
	check(p.WaitReady(context.Background()))
	for _, link := range p.Status().Links {
		fmt.Println(link.ID == member.ID)
	}
	// Output: true
}

func ExampleWithAddressFilter() {
	thisMachineOnly := routing.WithAddressFilter(manet.IsIPLoopback)
	peers, stop := startNetwork(2, thisMachineOnly)
	defer stop()
	fmt.Println(len(peers[0].Status().Links))
	// Output: 1
}

// Where many peers may drop requests, each request takes three ways.
func ExampleWithPaths() {
	peers, stop := startNetwork(4, routing.WithPaths(3))
	defer stop()
	fmt.Println(peers[0].Publish(context.Background(), "wary", nil))
	// Output: <nil>
}

func ExampleWithTracer() {
	p := startPeer(routing.WithTracer(func(_ context.Context, t routing.Trace) {
		if t.Operation == "publish" {
			fmt.Println(t.Operation, "took", len(t.Path), "hops:", t.Err)
		}
	}))
	defer p.stop()
	check(p.Publish(context.Background(), "traced", nil))
	// Output: publish took 0 hops: <nil>
}

func ExampleRouter_Status() {
	peers, stop := startNetwork(3)
	defer stop()

	status := peers[0].Status()
	fmt.Println("ready:", status.Ready, "links:", len(status.Links), "problem:", status.Problem)
	// Output: ready: true links: 2 problem: <nil>
}

// To replace a server, wait for the new one, and then drain the old.
func ExampleRouter_Drain() {
	ctx := context.Background()
	old := startPeer()
	check(old.Publish(ctx, "kept", nil))
	successor := startPeer(old.asBootstrap())
	defer successor.stop()

	check(successor.WaitReady(ctx))
	check(old.Drain(ctx))
	fmt.Println("the old one is a client:", old.Status().Client)
	old.stop()
	// Output: the old one is a client: true
}

func ExampleReadTable() {
	peers, stop := startNetwork(2)
	defer stop()
	for _, link := range routing.ReadTable(peers[0].host.Peerstore(), peers[0].Status().Protocol) {
		fmt.Println(link.ID == peers[1].ID)
	}
	// Output: true
}
