package ping_test

import (
	"context"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func ExampleRTT() {
	ctx := context.Background()
	net, err := testnet.New(ctx, testnet.Config{Hosts: 2})
	if err != nil {
		panic(err)
	}
	defer net.Close()

	rtt, err := ping.RTT(ctx, net.Nodes()[0].Host, net.Nodes()[1].Host.ID())
	fmt.Println(rtt > 0, err)
	// Output: true <nil>
}

// measuring is an overlay that only keeps its node's coordinates up to date.
type measuring struct{ *ping.Proximity }

func (measuring) Name() string { return "measuring" }

func (measuring) NewTable(node overlay.Node) (overlay.Table, error) {
	proximity, err := ping.NewProximity(node)
	return measuring{proximity}, err
}

func (m measuring) Maintain(t overlay.Task) time.Duration { return m.Refresh(t) }
func (measuring) NextHops(overlay.Route) []overlay.Hop    { return nil }

// Two labels give an estimate of the round trip between their peers, without a ping.
func ExampleProximity() {
	net := sim.New(sim.Config{Overlay: measuring{}})
	defer net.Close()
	if err := net.Grow(12); err != nil {
		panic(err)
	}
	net.Run(10 * time.Minute)

	a, b := ping.ParseLabel(net.Self(0).Label), ping.ParseLabel(net.Self(1).Label)
	estimate, known := a.Distance(b)
	fmt.Println(a.Shared(b) > 0, known, estimate < time.Second)
	// Output: true true true
}
