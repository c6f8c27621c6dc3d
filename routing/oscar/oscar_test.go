package oscar_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// varied gives the i-th peer its own settings, and keeps the tables.
type varied struct {
	options func(i int) []oscar.Option
	tables  []overlay.Table
}

func (*varied) Name() string { return "oscar" }

func (v *varied) NewTable(node overlay.Node) (overlay.Table, error) {
	table, err := oscar.New(v.options(len(v.tables))...).NewTable(node)
	v.tables = append(v.tables, table)
	return table, err
}

func grown(t *testing.T, config sim.Config, peers int) *sim.Network {
	net := sim.New(config)
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	net.Run(time.Minute)
	require.NoError(t, net.CheckRing())
	return net
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("%s%05d", prefix, i))
	}
	return names
}

func requireAll(t *testing.T, net *sim.Network, from int, want []string) {
	t.Helper()
	var got []string
	for name, err := range net.Range(from, "", "") {
		require.NoError(t, err)
		got = append(got, name)
	}
	require.True(t, slices.Equal(want, got), "%d names of %d", len(got), len(want))
}

func fullest(net *sim.Network) (most int) {
	for _, i := range net.Live() {
		owned, _ := net.Load(i)
		most = max(most, owned)
	}
	return most
}

func TestARunningNetworkSharesOutNamesAndHidesNoneMeanwhile(t *testing.T) {
	const peers, each = 40, 25
	names := numbered(strings.Repeat("x", 200), peers*each)
	for seed, holders := range []int{1, 2, 9} {
		t.Run(fmt.Sprint(holders, " holders"), func(t *testing.T) {
			// At the default degree so few peers would all be linked.
			net := grown(t, sim.Config{Overlay: oscar.New(oscar.WithDegree(13, 20)), Holders: holders, Seed: uint64(seed)}, peers)
			require.NoError(t, net.Publish(0, names...))
			for i := range peers {
				requireAll(t, net, i, names)
			}
			net.Run(3 * time.Minute)
			require.NoError(t, net.CheckRing())
			require.LessOrEqual(t, fullest(net), 3*each)

			total, places := 0, make(map[int]overlay.Position)
			for _, i := range net.Live() {
				_, held := net.Load(i)
				total, places[i] = total+held, net.Self(i).Position
			}
			require.Equal(t, holders*len(names), total, "each name is on its holders and nowhere else")
			net.Run(10 * time.Minute)
			for i, place := range places {
				require.Equal(t, place, net.Self(i).Position, "peer %d has not come to rest", i)
			}
		})
	}
}

func TestLoadFollowsCapacity(t *testing.T) {
	const peers = 60
	capacity := func(i int) float64 { return float64(1 + 3*(i%2)) }
	o := &varied{options: func(i int) []oscar.Option { return []oscar.Option{oscar.WithCapacity(capacity(i))} }}
	net := grown(t, sim.Config{Overlay: o, Holders: 3}, peers)
	require.NoError(t, net.Publish(0, numbered("n", 6000)...))
	net.Run(5 * time.Minute)

	var loads [2]float64
	for i := range peers {
		owned, _ := net.Load(i)
		loads[i%2] += float64(owned)
	}
	require.InDelta(t, 4, loads[1]/loads[0], 1)
}

func TestPeersJoinWhereTheLoadIs(t *testing.T) {
	// The first peers are pinned, so that only a newcomer can relieve them.
	o := &varied{options: func(i int) []oscar.Option {
		if i < 10 {
			return []oscar.Option{oscar.WithPlace(string(rune('a' + i)))}
		}
		return nil
	}}
	net := grown(t, sim.Config{Overlay: o, Holders: 2}, 10)
	require.NoError(t, net.Publish(0, numbered("name", 1000)...))
	net.Run(time.Minute)
	require.Equal(t, 1000, fullest(net))

	newcomer, err := net.Join(0)
	require.NoError(t, err)
	net.Run(8 * time.Second)
	owned, _ := net.Load(newcomer)
	require.Equal(t, 500, owned)
}

func TestLimitsHoldAndAreUsedOnSkewedKeys(t *testing.T) {
	const peers = 400
	r := rand.New(rand.NewPCG(1, 1))
	limit := func(i int) int { return 4 + i%15 }
	o := &varied{options: func(i int) []oscar.Option {
		// Each run of z makes a cluster that is 2⁸⁰ times tighter.
		place := strings.Repeat("zzzzzzzzzz", r.IntN(20)) + fmt.Sprint(r.Uint32())
		return []oscar.Option{oscar.WithPlace(place), oscar.WithDegree(limit(i), limit(i))}
	}}
	net := grown(t, sim.Config{Overlay: o, Holders: 1}, peers)

	var used, partitions, hops float64
	queries := make([]sim.Query, peers)
	for i := range peers {
		long := len(slices.DeleteFunc(net.Links(i), func(l overlay.Link) bool { return !l.Inbound && !l.Outbound }))
		require.LessOrEqual(t, long, limit(i))
		used += float64(long) / float64(limit(i)) / peers
		partitions += float64(o.tables[i].(interface{ Partitions() int }).Partitions()) / peers
		queries[i] = sim.Query{From: i, Target: net.Self(r.IntN(peers)).Position}
	}
	trips, err := net.LookupAll(queries)
	require.NoError(t, err)
	for _, trip := range trips {
		hops += float64(len(trip.Path)) / peers
	}
	require.Greater(t, used, 0.95)
	require.InDelta(t, math.Log2(peers), partitions, 1.5)
	require.Less(t, hops, 5.5)
}

func TestLongerPathsSetOffRewiring(t *testing.T) {
	o := &varied{options: func(int) []oscar.Option { return nil }}
	net := grown(t, sim.Config{Overlay: o, Holders: 1}, 100)
	const newest = 99
	outbound := func() (positions []overlay.Position) {
		for _, l := range net.Links(newest) {
			if l.Outbound {
				positions = append(positions, l.Position)
			}
		}
		return positions
	}
	observe := func(hops int) {
		for range 100 {
			o.tables[newest].(overlay.Observer).Observe(make([]overlay.Peer, hops))
		}
		net.Run(time.Minute)
	}
	before := outbound()
	observe(3)
	require.Equal(t, before, outbound())
	observe(9)
	require.NotEqual(t, before, outbound())
	require.NotEmpty(t, outbound())
}

func TestBadSettingsAreReported(t *testing.T) {
	for want, option := range map[string]oscar.Option{
		"degrees 0 and 5":  oscar.WithDegree(0, 5),
		"degrees 6 and 5":  oscar.WithDegree(6, 5),
		"capacity 0":       oscar.WithCapacity(0),
		"capacity NaN":     oscar.WithCapacity(math.NaN()),
		"0 samples":        oscar.WithSamples(0),
		"no probability":   oscar.WithCopying(1.5),
		"2000 bytes long:": oscar.WithPlace(strings.Repeat("x", 2000)),
	} {
		_, err := sim.New(sim.Config{Overlay: oscar.New(option)}).Join()
		require.ErrorContains(t, err, want)
	}
}
