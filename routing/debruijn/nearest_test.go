package debruijn_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const fewPeers, fewHolders = 80, 4

func TestLinksGoToTheNearestHoldersAsPeersComeAndGo(t *testing.T) {
	model := latency.Geographic(1)
	net := sim.New(sim.Config{Overlay: debruijn.New(debruijn.WithBase(4)), Holders: fewHolders, Latency: model})
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(fewPeers-10))
	net.Run(time.Minute)
	for i := range 5 {
		net.Crash(10 * i)
	}
	net.Run(3 * time.Minute)
	require.NoError(t, net.Grow(fewPeers))
	net.Run(6 * time.Minute)
	require.NoError(t, net.CheckRing())

	arcs, missed := 0, 0
	for _, i := range net.Live() {
		image, links := fraction.Of(net.Self(i).Holds).Scale(4), net.Links(i)
		for _, owner := range net.Live() {
			if !image.Overlaps(fraction.Of(net.Self(owner).Owns)) {
				continue
			}
			nearest, linked := time.Hour, time.Hour
			for _, j := range net.Live() {
				if holder := net.Self(j); holder.Holds.Contains(net.Self(owner).Position) {
					nearest = min(nearest, model.RTT(i, j))
					if i == j || slices.ContainsFunc(links, func(l overlay.Link) bool { return l.Outbound && l.ID == holder.ID }) {
						linked = min(linked, model.RTT(i, j))
					}
				}
			}
			require.Less(t, linked, time.Hour, "no link from %d to the arc of %d", i, owner)
			if arcs++; linked > nearest+time.Millisecond {
				missed++
			}
		}
	}
	// A newcomer just before the image changes no link's arc, and so goes unnoticed.
	require.Less(t, missed, arcs/20)
}

// mixed gives every so many peers the two phases, and with them links to owners.
type mixed struct {
	overlay.Overlay
	every, made int
}

func (m *mixed) NewTable(node overlay.Node) (overlay.Table, error) {
	if m.made++; (m.made-1)%m.every == 0 {
		return debruijn.New(debruijn.WithBase(2), debruijn.WithTwoPhase()).NewTable(node)
	}
	return m.Overlay.NewTable(node)
}

func TestPeersThatLinkToOwnersAndToHoldersWorkTogether(t *testing.T) {
	for _, every := range []int{2, fewPeers} {
		o := &mixed{Overlay: debruijn.New(debruijn.WithBase(2)), every: every}
		net := sim.New(sim.Config{Overlay: o, Holders: fewHolders, Latency: latency.Uniform(10 * time.Millisecond)})
		t.Cleanup(net.Close)
		require.NoError(t, net.Grow(fewPeers))
		net.Run(3 * time.Minute)

		before := net.Traffic()
		lookUp(t, net, func(r *rand.Rand) sim.Query { return sim.Query{From: r.IntN(fewPeers), Target: overlay.At(r.Uint64())} })
		after := net.Traffic()
		require.Less(t, after.Fallbacks-before.Fallbacks, (after.Forwarded-before.Forwarded)/100)

		opposite := overlay.At(net.Self(0).Position.Fraction() + 1<<63)
		trips, _ := lookUp(t, net, func(*rand.Rand) sim.Query { return sim.Query{From: 0, Target: opposite} })
		passed := map[int]bool{}
		for _, trip := range trips {
			for _, i := range trip.Path {
				passed[i] = true
			}
		}
		require.Greater(t, len(passed), fewPeers*2/3, "the two phases still spread one peer's requests")
	}
}
