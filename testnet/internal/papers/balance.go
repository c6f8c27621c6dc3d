package papers

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const (
	namesPerPeer = 200
	balancing    = 5 * time.Minute
	maxSpread    = 3
)

func oscarBalance(l *lab) error {
	peers := min(max(len(l.Names)/namesPerPeer, 20), 1000)
	if len(l.Names) < 50*peers {
		return fmt.Errorf("%d names are too few to share out: give at least %d", len(l.Names), 50*peers)
	}
	alike := make([]string, len(l.Names))
	for i, name := range l.Names {
		alike[i] = strings.Repeat("x", 200) + name[:min(len(name), protocol.MaxKeySize-200)]
	}
	for _, run := range []struct {
		what    string
		names   []string
		holders int
		ranges  int
	}{
		{"bare", l.Names, 1, l.Peers / 10},
		{"9 holders", l.Names, 9, l.Peers / 10},
		{"200 bytes in common", slices.Compact(alike), 9, l.Peers / 100},
	} {
		net, err := survey.Grow(l.ctx, l.begin(sim.Config{Overlay: oscar.New(), Holders: run.holders}, peers), peers)
		if err != nil {
			return err
		}
		err = l.balance(net, run.what, run.names, run.ranges)
		if net.Close(); err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) balance(net *survey.Network, what string, names []string, ranges int) error {
	if err := net.Publish(0, names...); err != nil {
		return err
	}
	if err := net.Wait(l.ctx, balancing); err != nil {
		return err
	}
	owned := net.Each(func(i int) float64 { n, _ := net.Load(i); return float64(n) })
	held := net.Each(func(i int) float64 { _, n := net.Load(i); return float64(n) })
	live := net.Live()
	l.assert(owned.Max <= maxSpread*owned.Mean && held.Max <= maxSpread*held.Mean,
		fmt.Sprintf("%s: %d names on %d peers, the fullest at most 3× the mean", what, len(names), len(live)),
		fmt.Sprintf("%.2f× owned, %.2f× held", owned.Max/owned.Mean, held.Max/held.Mean))

	equal := 0
	for i := range ranges {
		// The first is everything. The rest have lengths of every magnitude.
		first, end := 0, len(names)
		if i > 0 {
			first = net.Rand.IntN(len(names))
			end = min(len(names), first+1+net.Rand.IntN(1<<net.Rand.IntN(13)))
		}
		var bound string
		if end < len(names) {
			bound = names[end]
		}
		var got []string
		for name, err := range net.Range(live[net.Rand.IntN(len(live))], names[first], bound) {
			if err != nil {
				return err
			}
			got = append(got, name)
		}
		if slices.Equal(got, names[first:end]) {
			equal++
		}
	}
	l.assert(equal == ranges, fmt.Sprintf("%s: %d random ranges equal the sorted list's", what, ranges), fmt.Sprint(equal, " do"))
	return l.ctx.Err()
}
