package papers

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// A population is an overlay whose peers each have their own settings.
type population struct {
	rand *rand.Rand
	// place and limit draw a peer's key and its degree, which as in the paper
	// counts long links and not the ring's two.
	place   func(*rand.Rand) string
	limit   func(*rand.Rand) int
	options []oscar.Option
	mercury bool

	// limits and tables go by the peers' numbers.
	limits []int
	tables []overlay.Table
}

func (l *lab) population(place func(*rand.Rand) string, limit func(*rand.Rand) int, options ...oscar.Option) *population {
	return &population{rand: rand.New(rand.NewPCG(l.Seed, 3)), place: place, limit: limit, options: options}
}

func (*population) Name() string { return "oscar" }

func (p *population) NewTable(node overlay.Node) (overlay.Table, error) {
	long := p.limit(p.rand)
	own := []oscar.Option{oscar.WithPlace(p.place(p.rand)), oscar.WithDegree(long, long)}
	table, err := oscar.New(append(own, p.options...)...).NewTable(node)
	if err == nil && p.mercury {
		table = newMercury(table, node, long)
	}
	p.limits, p.tables = append(p.limits, long), append(p.tables, table)
	return table, err
}

func (l *lab) anyName(r *rand.Rand) string { return l.Names[r.IntN(len(l.Names))] }
func uniformKey(r *rand.Rand) string       { return string(overlay.At(r.Uint64())) }

func constant(degree int) func(*rand.Rand) int { return func(*rand.Rand) int { return degree } }

func linear(r *rand.Rand) int { return 6 + r.IntN(15) }

// spiky has a mean of 13. Most peers keep one of a few defaults, as measured in
// Gnutella, and the rest are spread evenly.
func spiky(r *rand.Rand) int {
	spikes := []int{5, 5, 5, 10, 10, 10, 27, 32}
	if i := r.IntN(len(spikes) + 2); i < len(spikes) {
		return spikes[i]
	}
	return 4 + r.IntN(19)
}

type oscarResult struct {
	survey.Routes
	degree, partitions survey.Summary
	// used is the mean share of their limits that peers use.
	used     float64
	exceeded int
}

func (l *lab) measureOscar(p *population, peers int) (oscarResult, error) {
	net, err := l.bare(p, peers, unitDelay)
	if err != nil {
		return oscarResult{}, err
	}
	defer net.Close()
	return p.measure(net)
}

// measure looks up random peers, as the paper does.
func (p *population) measure(net *survey.Network) (r oscarResult, err error) {
	live := net.Live()
	r.Routes, err = net.Routes(lookups, func() overlay.Position { return net.Self(live[net.Rand.IntN(len(live))]).Position })
	degree := func(i int) (long float64) {
		for _, link := range net.Links(i) {
			if link.Outbound || link.Inbound {
				long++
			}
		}
		return long
	}
	r.degree = net.Each(degree)
	r.used = net.Each(func(i int) float64 {
		if degree(i) > float64(p.limits[i]) {
			r.exceeded++
		}
		return degree(i) / float64(p.limits[i])
	}).Mean
	r.partitions = net.Each(func(i int) float64 {
		if table, ok := p.tables[i].(interface{ Partitions() int }); ok {
			return float64(table.Partitions())
		}
		return 0
	})
	return r, err
}

func (r oscarResult) String() string {
	return fmt.Sprintf("%.2f hops at mean degree %.1f", r.Hops.Mean, r.degree.Mean)
}

func (l *lab) measureOscars(peers int, populations ...*population) ([]oscarResult, error) {
	results := make([]oscarResult, len(populations))
	for i, p := range populations {
		var err error
		if results[i], err = l.measureOscar(p, peers); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func oscarKeys(l *lab) error {
	results, err := l.measureOscars(l.Peers, l.population(l.anyName, constant(13)), l.population(uniformKey, constant(13)))
	if err != nil {
		return err
	}
	skewed, uniform := results[0], results[1]
	scale := log2(l.Peers) / log2(papersSize)
	limit := 9.5 * max(scale, scale*scale)
	l.assert(skewed.Hops.Mean <= limit, fmt.Sprintf("placed by the names, at degree 13: at most %.1f hops", limit), skewed.String())
	l.assert(math.Abs(skewed.Hops.Mean/uniform.Hops.Mean-1) <= 0.1, "within 10% of the same on uniform keys", uniform.String())
	l.assert(math.Abs(skewed.partitions.Mean-log2(l.Peers)) <= 1.5, fmt.Sprintf("about log₂ n = %.1f partitions", log2(l.Peers)),
		fmt.Sprintf("%.1f", skewed.partitions.Mean))
	l.assertOwnRule(skewed.Routes, uniform.Routes)
	return besideMercury(l)
}

// besideMercury has a smaller network, since Mercury's long paths make for many frames.
func besideMercury(l *lab) error {
	peers := l.Peers / 4
	rivals := []*population{l.population(l.anyName, constant(13)), l.population(uniformKey, constant(13))}
	rivals[0].mercury, rivals[1].mercury = true, true
	results, err := l.measureOscars(peers, l.population(l.anyName, constant(13)), rivals[0], rivals[1])
	if err != nil {
		return err
	}
	skewed, mercury, uniformMercury := results[0], results[1], results[2]
	l.note(fmt.Sprintf("%d peers: Mercury does as well on uniform keys as Oscar on skewed ones", peers), fmt.Sprintf("%v, and %v", uniformMercury, skewed))
	l.assert(mercury.Hops.Mean > skewed.Hops.Mean, "and worse on those (the paper, at 10,000: 27.3 hops, 61% of its degree used)",
		fmt.Sprintf("%v, %.0f%% used", mercury, 100*mercury.used))
	return nil
}

// sampling has every peer sample k times for each partition, as the paper does for its figure 4. There a peer
// has its links before the next one joins. Here so few join at a time that walks seldom meet one without.
func (l *lab) sampling(k, peers int) (oscarResult, error) {
	const share, pause = 20, 15 * time.Second
	p := l.population(l.anyName, constant(7), oscar.WithSamples(k), oscar.WithCopying(0))
	net := survey.New(l.begin(sim.Config{Overlay: p, Holders: 1, Latency: unitDelay}, peers))
	defer net.Close()
	for size := 0; size < peers; {
		size = min(peers, size+size/share+1)
		if err := cmp.Or(net.Grow(size), net.Wait(l.ctx, pause)); err != nil {
			return oscarResult{}, err
		}
	}
	if err := net.Settle(time.Minute, time.Hour); err != nil {
		return oscarResult{}, err
	}
	return p.measure(net)
}

// oscarSamples has a smaller network than the paper, since a hundred walks make for so many frames.
func oscarSamples(l *lab) error {
	peers := l.Peers / 10
	few, err := l.sampling(1, peers)
	if err != nil {
		return err
	}
	many, err := l.sampling(100, peers)
	if err != nil {
		return err
	}
	l.assert(few.Hops.Mean-many.Hops.Mean <= 2.5, fmt.Sprintf("%d peers at degree 7: k = 1 takes at most 2.5 hops more than k = 100", peers),
		fmt.Sprintf("%.2f and %.2f hops", few.Hops.Mean, many.Hops.Mean))
	l.note(fmt.Sprintf("more samples bring the partitions nearer to %.1f", log2(peers)),
		fmt.Sprintf("%.1f and %.1f", few.partitions.Mean, many.partitions.Mean))
	l.assertOwnRule(few.Routes, many.Routes)
	return nil
}

func oscarDegrees(l *lab) error {
	results, err := l.measureOscars(l.Peers/4, l.population(l.anyName, constant(13)), l.population(l.anyName, linear), l.population(l.anyName, spiky))
	if err != nil {
		return err
	}
	for i, kind := range []string{"constant", "linear", "spiky"} {
		r := results[i]
		l.assert(r.exceeded == 0 && r.used >= 0.95, kind+" limits: none exceeded, at least 95% used (the paper: 98%)",
			fmt.Sprintf("%d exceeded, %.1f%% used", r.exceeded, 100*r.used))
	}
	l.assert(max(results[1].Hops.Mean, results[2].Hops.Mean) <= 1.1*results[0].Hops.Mean, "unequal limits cost at most 10% more hops",
		list("%.2f", results, func(r oscarResult) float64 { return r.Hops.Mean }))
	l.assertOwnRule(results[0].Routes, results[1].Routes, results[2].Routes)
	return nil
}

func oscarChurn(l *lab) error {
	for _, copying := range []float64{0, 0.5, 0.9} {
		stages, err := l.shiftKeys(copying)
		if err != nil {
			return err
		}
		var worst float64
		for _, stage := range stages {
			worst = max(worst, stage.Hops.Mean)
		}
		l.assert(worst <= 1.25*stages[0].Hops.Mean, fmt.Sprintf("p = %.1f: hops stay within 25%% as uniform keys give way to the names", copying),
			list("%.2f", stages, func(r oscarResult) float64 { return r.Hops.Mean }))
	}
	return nil
}

// shiftKeys replaces random peers with ones placed by the names, and measures
// at the start and after each half of the network's size, without a pause.
func (l *lab) shiftKeys(copying float64) (stages []oscarResult, err error) {
	const halves, timePerHalf = 4, 2 * time.Minute
	peers := l.Peers / 10
	p := l.population(uniformKey, constant(13), oscar.WithCopying(copying))
	net, err := l.bare(p, peers, unitDelay)
	if err != nil {
		return nil, err
	}
	defer net.Close()
	p.place = l.anyName
	for live := net.Live(); ; {
		stage, err := p.measure(net)
		if stages = append(stages, stage); err != nil || len(stages) > halves {
			return stages, err
		}
		for range peers / 2 {
			leaver := net.Rand.IntN(len(live))
			net.Leave(live[leaver])
			// Several bootstrap peers, since any one may be next to leave.
			if live[leaver], err = net.Join(live[(leaver+1)%peers], live[(leaver+2)%peers]); err != nil {
				return nil, err
			}
			if err := net.Wait(l.ctx, timePerHalf/time.Duration(peers/2)); err != nil {
				return nil, err
			}
		}
	}
}
