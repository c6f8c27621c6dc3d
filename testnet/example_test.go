package testnet_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func ExampleNetwork_AddWith() {
	ctx := context.Background()
	net := must(testnet.New(ctx, testnet.Config{Hosts: 2}))
	defer net.Close()

	client := must(net.Add(routing.WithMode(routing.ModeClient)))
	server := must(net.AddWith(testnet.Setup{Disk: true, Bootstrap: net.Nodes()[:1]}))
	check(server.Router.WaitReady(ctx))
	check(net.Settle(ctx))
	fmt.Println(client.Router.Status().Client, net.CheckRing())
	// Output: true <nil>
}

func ExampleNetwork_SetDisk() {
	ctx := context.Background()
	net := must(testnet.New(ctx, testnet.Config{Hosts: 1, Setup: func(int) testnet.Setup { return testnet.Setup{Disk: true} }}))
	defer net.Close()

	node := net.Nodes()[0]
	check(net.SetDisk(node, fault.DiskFull))
	brief, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	fmt.Println("on a full disk:", node.Router.Publish(brief, "name", nil) == nil)
	net.Crash(node)
	check(net.ReplaceDisk(node))
	node = must(net.Restart(node))
	fmt.Println("on a new one:", node.Router.Publish(ctx, "name", nil) == nil)
	// Output:
	// on a full disk: false
	// on a new one: true
}

func ExampleNetwork_SetLine() {
	ctx := context.Background()
	net := must(testnet.New(ctx, testnet.Config{Hosts: 2, Links: testnet.InMemory, Latency: latency.Uniform(time.Millisecond)}))
	defer net.Close()

	node, before := net.Nodes()[0], net.BytesSent()
	check(net.SetLine(node, fault.Line{Uplink: 2_000_000, Loss: 0.02}))
	check(node.Router.Publish(ctx, "name", make([]byte, 4000)))
	fmt.Println(net.BytesSent()-before > 4000)
	// Output: true
}

// Outages take minutes, so stage them in virtual time. inVirtualTime stands for synctest.Test.
func ExampleNetwork_Partition() {
	inVirtualTime(func(t *testing.T) {
		net := must(testnet.New(t.Context(), testnet.Config{Hosts: 10, Links: testnet.InMemory}))
		defer net.Close()
		nodes := net.Nodes()

		net.Partition(nodes[:4]...)
		net.SetOffline(nodes[4], true)
		net.Suspend(nodes[5])
		net.ShiftClock(nodes[6], -time.Hour)
		time.Sleep(10 * time.Minute)

		net.Heal()
		net.SetOffline(nodes[4], false)
		net.Resume(nodes[5])
		check(net.Settle(t.Context()))
	})
}

// Two relays start together, and a home behind a NAT gets a new address. inVirtualTime stands for synctest.Test.
func ExampleSite() {
	inVirtualTime(func(t *testing.T) {
		net := must(testnet.New(t.Context(), testnet.Config{Links: testnet.InMemory, Internet: true}))
		defer net.Close()

		relays := must(net.AddTogether(testnet.Setup{Relay: true}, testnet.Setup{Relay: true}))
		home := must(net.AddWith(testnet.Setup{Site: testnet.ConeNAT, Relays: relays}))
		check(home.Router.WaitReady(t.Context()))
		check(net.Move(home))
		time.Sleep(2 * time.Minute)
		must(relays[0].Router.FindPeer(t.Context(), home.Host.ID()))
	})
}

// An example has no testing.T, so a test lends it one.
var inVirtualTime func(body func(*testing.T))

func TestTheExamplesInVirtualTime(t *testing.T) {
	inVirtualTime = func(body func(*testing.T)) { synctest.Test(t, body) }
	ExampleNetwork_Partition()
	ExampleSite()
}
