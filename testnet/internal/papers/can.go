package papers

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// shortDelay keeps origins from hedging even on paths of a hundred hops.
var shortDelay = latency.Uniform(4 * time.Millisecond)

// misshapen counts the arcs that are no node of the decomposition tree. On a sorted
// ring, the zones tile the space if there are none.
func misshapen(net *survey.Network) (count int) {
	for _, i := range net.Live() {
		owns := net.Self(i).Owns
		if size := owns.To.Fraction() - owns.From.Fraction(); bits.OnesCount64(size) != 1 || owns.From.Fraction()%size != 0 {
			count++
		}
	}
	return count
}

// decimate has a twentieth of the peers leave and another crash, but not the first.
func (l *lab) decimate(net *survey.Network) error {
	others := net.Live()[1:]
	net.Rand.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	for _, i := range others[:len(others)/20] {
		net.Leave(i)
	}
	for _, i := range others[len(others)/20 : len(others)/10] {
		net.Crash(i)
	}
	return cmp.Or(net.Settle(2*time.Minute, time.Hour), l.ctx.Err())
}

func canZones(l *lab) error {
	var routes []survey.Routes
	var untiled, unmended int
	for _, d := range []int{2, 3, 4} {
		var shapes []shape
		for _, peers := range []int{l.Peers / 10, l.Peers} {
			net, err := l.bare(can.New(can.WithDimensions(d)), peers, shortDelay)
			if err != nil {
				return err
			}
			r, err := net.Routes(lookups, net.RandomKey)
			shapes, routes, untiled = append(shapes, shape{r, net.Degree()}), append(routes, r), untiled+misshapen(net)
			if peers < l.Peers {
				err = cmp.Or(err, l.decimate(net))
				unmended += misshapen(net)
			}
			if net.Close(); err != nil {
				return err
			}
		}
		formula := func(peers int) float64 { return float64(d) / 4 * math.Pow(float64(peers), 1/float64(d)) }
		growth := meanHops(shapes[1]) / meanHops(shapes[0]) / math.Pow(10, 1/float64(d))
		l.assert(math.Abs(growth-1) < 0.2, fmt.Sprintf("d = %d: hops grow as d/4·n^(1/d) = %.1f, %.1f", d, formula(l.Peers/10), formula(l.Peers)), list("%.2f", shapes, meanHops))
		l.note(fmt.Sprintf("d = %d: about 2d links, at either size", d), list("%.1f", shapes, meanDegree))
	}
	l.assert(untiled == 0, "the zones tile the space", fmt.Sprint(untiled, " misshapen"))
	l.assert(unmended == 0, "they do again after a tenth of the peers leave or crash", fmt.Sprint(unmended, " misshapen"))
	l.assertOwnRule(routes...)
	return nil
}
