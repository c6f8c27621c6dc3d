package papers

import (
	"fmt"
	"slices"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

type shape struct {
	survey.Routes
	degree survey.Summary
}

func meanHops(s shape) float64   { return s.Hops.Mean }
func meanDegree(s shape) float64 { return s.degree.Mean }

func (l *lab) shape(o overlay.Overlay, peers int, model latency.Model) (shape, error) {
	net, err := l.bare(o, peers, model)
	if err != nil {
		return shape{}, err
	}
	defer net.Close()
	routes, err := net.Routes(lookups, net.RandomKey)
	return shape{routes, net.Degree()}, err
}

// growth measures three sizes, each four times the last.
func (l *lab) growth(o overlay.Overlay) (shapes []shape, sizes string, err error) {
	least := l.Peers / 10
	for _, peers := range []int{least, 4 * least, 16 * least} {
		s, err := l.shape(o, peers, unitDelay)
		if err != nil {
			return nil, "", err
		}
		shapes = append(shapes, s)
	}
	return shapes, fmt.Sprintf("from %d to %d peers", least, 16*least), nil
}

// assertLogarithmic checks that each fourfold growth adds the same amount.
func (l *lab) assertLogarithmic(claim string, shapes []shape, figure func(shape) float64) {
	first, second := figure(shapes[1])-figure(shapes[0]), figure(shapes[2])-figure(shapes[1])
	l.assert(first > 0 && second > 0.75*first && second < 1.33*first, claim, list("%.2f", shapes, figure))
}

func deBruijnGrowth(l *lab) error {
	shapes, sizes, err := l.growth(debruijn.New(debruijn.WithBase(2)))
	if err != nil {
		return err
	}
	degrees := []float64{meanDegree(shapes[0]), meanDegree(shapes[1]), meanDegree(shapes[2])}
	l.assert(slices.Max(degrees) <= 1.1*slices.Min(degrees), "mean degree is flat "+sizes, list("%.2f", shapes, meanDegree))
	l.note("the largest degree grows as log n", list("%.0f", shapes, func(s shape) float64 { return s.degree.Max }))
	l.assertLogarithmic("hops grow as log n", shapes, meanHops)

	twoPhase, err := l.shape(debruijn.New(debruijn.WithBase(2), debruijn.WithTwoPhase()), l.Peers, unitDelay)
	if err != nil {
		return err
	}
	limit := 2*log2(l.Peers) + 2
	l.assert(twoPhase.Hops.Mean <= limit, fmt.Sprintf("through a random point, at %d peers: at most 2·log₂ n + 2 = %.1f hops", l.Peers, limit),
		fmt.Sprintf("%.2f", twoPhase.Hops.Mean))
	l.assertOwnRule(shapes[0].Routes, shapes[1].Routes, shapes[2].Routes, twoPhase.Routes)
	return nil
}

func hypercubeGrowth(l *lab) error {
	shapes, sizes, err := l.growth(hypercube.New())
	if err != nil {
		return err
	}
	l.assertLogarithmic("mean degree grows as log n "+sizes, shapes, meanDegree)
	l.assertLogarithmic("hops grow as log n", shapes, meanHops)

	var near []shape
	for _, candidates := range []int{1, 4, 16} {
		s, err := l.shape(hypercube.New(hypercube.WithProximity(candidates)), l.Peers/10, latency.Geographic(l.Seed))
		if err != nil {
			return err
		}
		near = append(near, s)
	}
	delay := func(s shape) float64 { return s.LatencyMS.Mean }
	l.assert(delay(near[0]) > delay(near[1]) && delay(near[1]) > delay(near[2]),
		fmt.Sprintf("at %d peers, latency falls with 1, 4 and 16 candidates for each link", l.Peers/10), list("%.0f ms", near, delay))
	l.assertOwnRule(shapes[0].Routes, shapes[1].Routes, shapes[2].Routes, near[0].Routes, near[1].Routes, near[2].Routes)
	return nil
}
