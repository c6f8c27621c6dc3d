package papers

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
)

// A plane scatters peers over a square. A round trip is their distance, with
// 100 ms for a side.
type plane [][2]float64

func newPlane(seed uint64, peers int) plane {
	r, p := rand.New(rand.NewPCG(seed, 4)), make(plane, peers)
	for i := range p {
		p[i] = [2]float64{r.Float64(), r.Float64()}
	}
	return p
}

func (p plane) RTT(a, b int) time.Duration {
	x, y := p[a][0]-p[b][0], p[a][1]-p[b][1]
	return time.Duration(math.Sqrt(x*x+y*y) * float64(100*time.Millisecond))
}

// widest returns the largest direct round trip, in milliseconds.
func (p plane) widest() float64 {
	var widest time.Duration
	for a := range p {
		for b := range a {
			widest = max(widest, p.RTT(a, b))
		}
	}
	return widest.Seconds() * 1000
}

func ponBases(l *lab) error {
	peers := l.Peers / 2
	model := newPlane(l.Seed, peers)
	widest := model.widest()
	var all []survey.Routes
	for _, s := range []int{2, 4, 13} {
		net, err := l.bare(pon.New(pon.WithBase(s)), peers, model)
		if err != nil {
			return err
		}
		routes, err := net.Routes(lookups, net.RandomKey)
		table := countLinks(net, func(l overlay.Link) bool { return l.Outbound })
		if net.Close(); err != nil {
			return err
		}
		all = append(all, routes)

		rows := log2(peers) / log2(s)
		size, hops := float64(s)*rows, float64(s-1)/float64(s)*rows
		l.assert(table.Mean <= size, fmt.Sprintf("s = %d: a table of at most s·logₛ n = %.1f links", s, size), fmt.Sprintf("%.1f", table.Mean))
		l.note(fmt.Sprintf("s = %d: about (s−1)/s·logₛ n = %.2f hops", s, hops), fmt.Sprintf("%.2f", routes.Hops.Mean))
		l.note(fmt.Sprintf("s = %d: at most about 2·logₛ n = %.1f hops", s, 2*rows), fmt.Sprintf("%.0f", routes.Hops.Max))
		l.assert(routes.LatencyMS.Max < 4*widest, fmt.Sprintf("s = %d: every path under 4× the largest direct latency", s),
			fmt.Sprintf("%.2f× at most", routes.LatencyMS.Max/widest))
	}
	l.assert(all[0].LatencyMS.Mean > all[1].LatencyMS.Mean && all[1].LatencyMS.Mean > all[2].LatencyMS.Mean, "latency falls as s grows",
		list("%.0f ms", all, func(r survey.Routes) float64 { return r.LatencyMS.Mean }))
	l.assertOwnRule(all...)
	return nil
}
