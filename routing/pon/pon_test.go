package pon_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const peers = 200

func settled(t *testing.T, config sim.Config) *sim.Network {
	net := sim.New(config)
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	net.Run(2 * time.Minute)
	require.NoError(t, net.CheckRing())
	return net
}

func lookUp(t *testing.T, net *sim.Network, count int) (meanHops float64) {
	r, live := rand.New(rand.NewPCG(1, 1)), net.Live()
	for i := range count {
		trip, err := net.Lookup(live[r.IntN(len(live))], fmt.Sprint(i))
		require.NoError(t, err)
		meanHops += float64(len(trip.Path)) / float64(count)
	}
	return meanHops
}

// firstRow compares the links of the first row with the nearest peer of each
// cell, which takes the knowledge of all peers that no peer has.
func firstRow(net *sim.Network, model latency.Model) (chosen, ideal time.Duration) {
	const base = 16
	column := func(from, to overlay.Position) uint64 { return (to.Fraction() - from.Fraction()) / (1 << 64 / base) }
	for _, i := range net.Live() {
		self := net.Self(i).Position
		var have, best [base]time.Duration
		keepLeast := func(least *time.Duration, rtt time.Duration) {
			if *least == 0 || rtt < *least {
				*least = rtt
			}
		}
		for _, l := range net.Links(i) {
			if l.Outbound {
				keepLeast(&have[column(self, l.Position)], l.RTT)
			}
		}
		for _, other := range net.Live() {
			keepLeast(&best[column(self, net.Self(other).Position)], model.RTT(i, other))
		}
		for j := 2; j < base; j++ {
			if have[j] == 0 && best[j] > 0 {
				have[j] = time.Second
			}
			chosen, ideal = chosen+have[j], ideal+best[j]
		}
	}
	return chosen, ideal
}

func TestCellsEndUpWithNearlyTheNearestPeer(t *testing.T) {
	model := latency.Geographic(1)
	net := settled(t, sim.Config{Latency: model})
	chosen, ideal := firstRow(net, model)
	require.InEpsilon(t, ideal, chosen, 0.1)

	for _, i := range net.Live()[:peers/4] {
		net.Crash(i)
	}
	net.Run(3 * time.Minute)
	chosen, ideal = firstRow(net, model)
	require.InEpsilon(t, ideal, chosen, 0.1, "after a quarter crashed")

	// A quarter of the peers very likely included a landmark.
	own := ping.ParseLabel(net.Self(net.Live()[0]).Label)
	for _, i := range net.Live() {
		_, related := own.Distance(ping.ParseLabel(net.Self(i).Label))
		require.True(t, related)
	}
}

func TestTheTableAloneCarriesLookups(t *testing.T) {
	var hops []float64
	for _, base := range []int{2, 13} {
		net := settled(t, sim.Config{Overlay: pon.New(pon.WithBase(base)), Holders: 1})
		before := net.Traffic()
		hops = append(hops, lookUp(t, net, 300))
		after := net.Traffic()
		require.Less(t, float64(after.Fallbacks-before.Fallbacks), 0.02*float64(after.Forwarded-before.Forwarded))
	}
	require.Less(t, hops[0], 7.7, "log₂ of the size")
	require.Less(t, hops[1], 0.7*hops[0])
}

func TestLookupsAloneImproveTheTable(t *testing.T) {
	model := latency.Geographic(1)
	gap := func(lookups bool) time.Duration {
		config := sim.Config{Latency: model, Overlay: mute{pon.New()}}
		net := settled(t, config)
		if lookups {
			lookUp(t, net, 3000)
		} else {
			net.Run(3 * time.Minute)
		}
		chosen, ideal := firstRow(net, model)
		return chosen - ideal
	}
	require.Less(t, gap(true), gap(false)*9/10)
}

// mute is PON whose peers answer no questions, which leaves them only what they observe.
type mute struct{ overlay.Overlay }

func (m mute) NewTable(node overlay.Node) (overlay.Table, error) {
	table, err := m.Overlay.NewTable(node)
	return struct {
		overlay.Table
		overlay.Observer
	}{table, table.(overlay.Observer)}, err
}

func TestConfiguredLandmarksAreTheOnlyOnesPinged(t *testing.T) {
	probe := sim.New(sim.Config{})
	defer probe.Close()
	require.NoError(t, probe.Grow(1))
	landmark := peer.AddrInfo{ID: probe.Self(0).ID, Addrs: []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/1")}}

	model := latency.Geographic(1)
	net := settled(t, sim.Config{Latency: model, Overlay: pon.New(pon.WithLandmarks(landmark))})
	origin := ping.ParseLabel(net.Self(0).Label)
	for _, i := range net.Live() {
		distance, _ := origin.Distance(ping.ParseLabel(net.Self(i).Label))
		require.InDelta(t, model.RTT(0, i), distance, float64(3*time.Millisecond))
	}
}

func TestBadSettingsAreReported(t *testing.T) {
	for want, option := range map[string]pon.Option{
		"base 1 is out of range":   pon.WithBase(1),
		"base 65 is out of range":  pon.WithBase(65),
		"landmark 1 is incomplete": pon.WithLandmarks(peer.AddrInfo{}),
		"give at most 8":           pon.WithLandmarks(slices.Repeat([]peer.AddrInfo{{}}, 9)...),
	} {
		_, err := sim.New(sim.Config{Overlay: pon.New(option)}).Join()
		require.ErrorContains(t, err, want)
	}
}
