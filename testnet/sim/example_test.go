package sim_test

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// grown returns a network that has settled.
func grown(size int, config sim.Config) *sim.Network {
	net := sim.New(config)
	check(net.Grow(size))
	check(net.Settle(time.Second, time.Minute))
	return net
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	net := sim.New(sim.Config{Seed: 1, Latency: latency.Uniform(100 * time.Millisecond)})
	defer net.Close()
	check(net.Grow(30))
	net.Run(time.Minute)

	_, err := net.Provide(3, "song")
	check(err)
	provider, trip, err := net.FindProvider(7, "song")
	fmt.Println(provider, trip.Took == time.Duration(len(trip.Path))*100*time.Millisecond, err)
	_, err = net.Unprovide(3, "song")
	fmt.Println(err)
	// Output:
	// 3 true <nil>
	// <nil>
}

func ExampleNetwork_Range() {
	net := grown(5, sim.Config{})
	defer net.Close()
	check(net.Publish(0, "c", "a", "b"))
	for name, err := range net.Range(1, "b", "") {
		fmt.Println(name, err)
	}
	// Output:
	// b <nil>
	// c <nil>
}

func ExampleNetwork_FindPeer() {
	net := grown(5, sim.Config{})
	defer net.Close()
	_, err := net.Advertise(4)
	check(err)
	_, err = net.FindPeer(0, 4)
	fmt.Println(err)
	// Output: <nil>
}

// These measure an overlay.
func ExampleNetwork_LookupAll() {
	net := grown(30, sim.Config{})
	defer net.Close()

	before := net.Traffic()
	trips, err := net.LookupAll([]sim.Query{{From: 0, Target: overlay.Hash("a")}, {From: 1, Target: overlay.Hash("b")}})
	fmt.Println(len(trips), net.Traffic().Fallbacks-before.Fallbacks, err)

	join := net.Cost(func() { _, err = net.Join(0) }, 15*time.Second)
	fmt.Println(join >= net.Sent(30)/2, err)
	_, held := net.Load(30)
	fmt.Println(held, net.Number(net.Links(30)[0].ID) >= 0)
	// Output:
	// 2 0 <nil>
	// true <nil>
	// 0 true
}

// A value outlasts crashes, a power cut and leaves.
func ExampleNetwork_Crash() {
	net := grown(12, sim.Config{Durable: true})
	defer net.Close()
	_, err := net.PutValue(0, "key", []byte("kept"))
	check(err)

	check(net.Drain(6))
	net.Leave(1)
	net.LeaveTogether(2, 3)
	net.Crash(4)
	check(net.Restart(5))
	check(net.Settle(time.Second, 5*time.Minute))
	value, _, err := net.GetValue(5, "key")
	fmt.Println(len(net.Live()), string(value), err)
	// Output: 8 kept <nil>
}

func ExampleNetwork_Partition() {
	net := grown(6, sim.Config{})
	defer net.Close()

	net.Partition(0, 1, 2)
	net.Run(5 * time.Minute)
	fmt.Println("one ring:", net.CheckRing() == nil)
	net.Heal()
	net.Run(5 * time.Minute)
	fmt.Println("one ring:", net.CheckRing() == nil)
	// Output:
	// one ring: false
	// one ring: true
}

// Each peer has a fault of its own, and a write still works.
func ExampleNetwork_JoinWith() {
	net := grown(12, sim.Config{})
	defer net.Close()

	unset, err := net.JoinWith(sim.Setup{ClockOffset: time.Unix(0, 0).Sub(net.Now())}, 0)
	check(err)
	net.ShiftClock(1, time.Hour)
	check(net.SetDisk(2, fault.DiskFull))
	check(net.SetLine(3, fault.Line{Uplink: 500_000}))
	net.Sabotage(4)
	net.Suspend(5)
	net.SetFaults(sim.Faults{Delay: 50 * time.Millisecond})
	net.Run(time.Minute)
	net.Resume(5)

	_, err = net.PutValue(unset, "key", []byte("value"))
	fmt.Println(net.Elapsed() > time.Minute, err)
	// Output: true <nil>
}
