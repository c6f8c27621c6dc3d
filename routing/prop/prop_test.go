package prop_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/prop"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

var world = latency.Geographic(1)

func linkLatency(net *sim.Network) time.Duration {
	var sum time.Duration
	count := simtest.Count(net, func(l overlay.Link) bool { sum += l.RTT; return true })
	return sum / time.Duration(count)
}

func TestExchangesShortenLinksAndThenEnd(t *testing.T) {
	for _, base := range []overlay.Overlay{hypercube.New(), can.New()} {
		plain := simtest.Settled(t, sim.New(sim.Config{Overlay: base, Holders: 1, Latency: world}), 80)
		traded := simtest.Settled(t, sim.New(sim.Config{Overlay: prop.G(base), Holders: 1, Latency: world}), 80)
		require.NoError(t, traded.Settle(5*time.Minute, 2*time.Hour))
		require.Less(t, linkLatency(traded), linkLatency(plain)*85/100, base.Name())
	}
}

// nextMover lets time pass until a peer has taken another's place.
func nextMover(t *testing.T, net *sim.Network) (mover, counterpart int) {
	before := make(map[int]overlay.Position)
	for _, i := range net.Live() {
		before[i] = net.Self(i).Position
	}
	for range 60_000 {
		net.Run(20 * time.Millisecond)
		for _, i := range net.Live() {
			if net.Self(i).Position == before[i] {
				continue
			}
			for _, j := range net.Live() {
				if j != i && before[j].Fraction() == net.Self(i).Position.Fraction() {
					return i, j
				}
			}
		}
	}
	require.FailNow(t, "no exchange began")
	return 0, 0
}

func TestACrashInMidExchangeLosesNothing(t *testing.T) {
	net := sim.New(sim.Config{Overlay: prop.G(hypercube.New()), Holders: 3, Latency: world})
	defer net.Close()
	require.NoError(t, net.Grow(100))
	net.Run(10 * time.Second)
	var names []string
	for i := range 300 {
		names = append(names, string(overlay.Hash(fmt.Sprint(i))))
	}
	slices.Sort(names)
	require.NoError(t, net.Publish(0, names...))

	for round := range 6 {
		mover, counterpart := nextMover(t, net)
		net.Crash([]int{mover, counterpart}[round%2])
		var got []string
		for name, err := range net.Range(net.Live()[round], "", "") {
			require.NoError(t, err)
			got = append(got, name)
		}
		require.True(t, slices.Equal(names, got), "%d of %d names in round %d", len(got), len(names), round)
	}
	require.NoError(t, net.Settle(time.Minute, 3*time.Hour))
}

func TestRecordsStayBehindAPointerUntilThePeersAreStable(t *testing.T) {
	// With equal delays nothing is worth trading, until they change.
	delays := &changing{Model: latency.Uniform(50 * time.Millisecond)}
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: prop.G(hypercube.New()), Holders: 1, Latency: delays}), 40)
	const records = 400
	for i := range records {
		_, err := net.PutValue(0, fmt.Sprint(i), []byte("value"))
		require.NoError(t, err)
	}
	requireAll := func() {
		for i := range records {
			_, _, err := net.GetValue(i%40, fmt.Sprint(i))
			require.NoError(t, err)
		}
	}
	inPlace := func() (sum int) {
		for _, i := range net.Live() {
			owned, _ := net.Load(i)
			sum += owned
		}
		return sum
	}
	delays.Model = world
	for range 5 {
		nextMover(t, net)
	}
	net.Run(time.Minute)
	require.Less(t, inPlace(), records*9/10)
	requireAll()

	require.NoError(t, net.Settle(4*time.Minute, 12*time.Hour))
	require.Equal(t, records, inPlace())
	requireAll()
}

func TestPropOKeepsEveryDegree(t *testing.T) {
	degrees := func(net *sim.Network) (all []int) {
		for _, i := range net.Live() {
			all = append(all, len(slices.DeleteFunc(net.Links(i), func(l overlay.Link) bool { return !l.Outbound && !l.Inbound })))
		}
		return all
	}
	// With equal delays nothing is worth trading, until they change.
	delays := &changing{Model: latency.Uniform(50 * time.Millisecond)}
	net := simtest.Settled(t, sim.New(sim.Config{Overlay: prop.O(mesh.New(), 2), Holders: 1, Latency: delays}), 60)
	before, total := degrees(net), func() (sum time.Duration) {
		for _, i := range net.Live() {
			for _, l := range net.Links(i) {
				sum += world.RTT(i, net.Number(l.ID))
			}
		}
		return sum
	}
	unoptimised := total()
	delays.Model = world
	net.Run(2 * time.Hour)
	require.Equal(t, before, degrees(net))
	require.Less(t, total(), unoptimised*9/10)
}

type changing struct{ latency.Model }

func TestBadSettingsNameTheFix(t *testing.T) {
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: prop.G(hypercube.New(), prop.WithHops(0))})), "WithHops 1 to 8")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: prop.O(mesh.New(), 0)})), "1 to 4 links")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: prop.O(hypercube.New(), 2)})), "use PROP-G")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: prop.G(nil)})), "base overlay is nil")
}
