package papers

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/supervised"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// hasFirstLabels reports whether the peers but the supervisor sit at 0, ½, ¼, ¾, ⅛, …
func hasFirstLabels(net *survey.Network) bool {
	var got, want []uint64
	for x, i := range net.Live()[1:] {
		got = append(got, net.Self(i).Position.Fraction())
		want = append(want, uint64(2*x+1)<<(64-bits.Len(uint(x))))
	}
	return slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
}

type oversight struct {
	shape
	contacts, join, leave, spread float64
	// labelled is set if the labels were the first n at every check.
	labelled bool
}

// oversee runs a network whose first peer is its supervisor.
func (l *lab) oversee(design func(peer.ID, ...supervised.Option) overlay.Overlay, peers int) (o oversight, err error) {
	id, key := fixture.Supervisor()
	net, err := survey.Grow(l.ctx, l.begin(sim.Config{Holders: 1, Latency: unitDelay, Durable: true, Overlay: mix(func(peer int) overlay.Overlay {
		if peer == 0 {
			return design(id, supervised.WithKey(key))
		}
		return design(id)
	})}, peers+1), peers+1)
	if err != nil {
		return o, err
	}
	defer net.Close()
	o.Routes, err = net.Routes(lookups, net.RandomKey)
	o.degree, o.contacts, o.labelled = net.Degree(), float64(len(net.Links(0))), hasFirstLabels(net)
	o.spread = net.LoadSpread(false)

	// The frames are all that the supervisor sends, its share of ring upkeep included.
	const events = 40
	member := func() int { return net.Live()[1+net.Rand.IntN(len(net.Live())-1)] }
	framesFor := func(event func()) float64 {
		before := net.Sent(0)
		for range events {
			event()
			net.Run(2 * time.Second)
		}
		net.Run(30 * time.Second)
		o.labelled = o.labelled && hasFirstLabels(net)
		return float64(net.Sent(0)-before) / events
	}
	join := func() {
		_, failure := net.Join(member())
		err = cmp.Or(err, failure)
	}
	o.join, o.leave = framesFor(join), framesFor(func() { net.Leave(member()) })

	net.Crash(0)
	for range 5 {
		net.Crash(member())
	}
	net.Run(time.Minute)
	_, whileDown := net.Routes(lookups/10, net.RandomKey)
	err = cmp.Or(err, whileDown, net.Restart(0))
	join()
	err = cmp.Or(err, net.Settle(6*time.Minute, time.Hour))
	o.labelled = o.labelled && hasFirstLabels(net)
	return o, err
}

func supervisedLabels(l *lab) error {
	most := l.Peers / 2
	for i, design := range []func(peer.ID, ...supervised.Option) overlay.Overlay{supervised.Hypercube, supervised.DeBruijn} {
		var all []oversight
		for _, peers := range []int{100, most} {
			o, err := l.oversee(design, peers)
			if err != nil {
				return err
			}
			all = append(all, o)
		}
		l.assert(all[0].contacts == all[1].contacts, fmt.Sprintf("%s: the supervisor's links are the same at 100 and %d peers", []string{"hypercube", "de Bruijn"}[i], most),
			list("%.0f", all, func(o oversight) float64 { return o.contacts }))
		l.assert(all[1].join < 1.5*all[0].join, "  so are its frames for a join", list("%.1f", all, func(o oversight) float64 { return o.join }))
		l.assert(all[1].leave < 1.5*all[0].leave, "  and for a leave", list("%.1f", all, func(o oversight) float64 { return o.leave }))
		l.assert(all[0].labelled && all[1].labelled, "  the labels are the first n, also after crashes and its own restart", fmt.Sprint(all[0].labelled, ", ", all[1].labelled))
		l.assert(max(all[0].spread, all[1].spread) <= 2, "  no arc is over twice the mean", list("%.2f", all, func(o oversight) float64 { return o.spread }))
		l.note("  hops", list("%.2f", all, func(o oversight) float64 { return meanHops(o.shape) }))
		l.note("  links", list("%.1f", all, func(o oversight) float64 { return meanDegree(o.shape) }))
		l.assertOwnRule(all[0].Routes, all[1].Routes)
	}
	return nil
}
