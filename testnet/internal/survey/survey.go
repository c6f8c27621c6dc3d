// Package survey grows a network in the simulator and measures it.
package survey

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/graph"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const (
	// settling follows the last join, and rebalancing the last name.
	settling, rebalancing = time.Minute, 5 * time.Minute
	// A ring that is not sorted and still gets up to so many settlings.
	maxSettlings = 180
	// So many joins and leaves are followed, each for costWindow.
	costSamples, costWindow = 20, 15 * time.Second
)

// Config describes a run.
type Config struct {
	sim.Config
	Peers, Lookups int
	// Names, if any, are published and then looked up in place of random keys.
	Names []string
	// Progress, if set, is told of each stage as it begins.
	Progress func(stage string)
}

// A Report holds the figures of one run. docs/simulator.md defines them.
type Report struct {
	Overlay string `json:"overlay"`
	Peers   int    `json:"peers"`
	Holders int    `json:"holders"`
	Routes
	Degree        Summary `json:"degree"`
	Diameter      int     `json:"diameter"`
	Expansion     float64 `json:"expansion"`
	LoadSpread    float64 `json:"load_spread"`
	JoinMessages  float64 `json:"join_messages"`
	LeaveMessages float64 `json:"leave_messages"`
}

// Routes are the figures of a batch of lookups.
type Routes struct {
	Hops      Summary `json:"hops"`
	LatencyMS Summary `json:"latency_ms"`
	Stretch   Summary `json:"stretch"`
	Fallbacks float64 `json:"fallback_share"`
}

// A Summary describes a sample. It is zero for an empty one.
type Summary struct {
	Mean   float64 `json:"mean"`
	Median float64 `json:"median"`
	P95    float64 `json:"p95"`
	Max    float64 `json:"max"`
}

// Summarise sorts a sample and describes it.
func Summarise(sample []float64) Summary {
	n := len(sample)
	if n == 0 {
		return Summary{}
	}
	slices.Sort(sample)
	var sum float64
	for _, x := range sample {
		sum += x
	}
	return Summary{Mean: sum / float64(n), Median: sample[n/2], P95: sample[n*95/100], Max: sample[n-1]}
}

// A Network is a simulated network with the means to measure it.
type Network struct {
	*sim.Network
	Rand    *rand.Rand
	latency latency.Model
}

// New returns an empty network. The caller closes it.
func New(config sim.Config) *Network {
	if config.Latency == nil {
		config.Latency = latency.Geographic(config.Seed)
	}
	return &Network{sim.New(config), rand.New(rand.NewPCG(config.Seed, 1)), config.Latency}
}

// Grow returns a network that has had time to settle. The caller closes it.
func Grow(ctx context.Context, config sim.Config, peers int) (*Network, error) {
	net := New(config)
	if err := net.grow(ctx, peers, func(string) {}); err != nil {
		net.Close()
		return nil, err
	}
	return net, nil
}

func (net *Network) grow(ctx context.Context, peers int, progress func(stage string)) error {
	// One wave at a time, so that an interrupt is heeded.
	for size := 0; size < peers && ctx.Err() == nil; {
		size = min(peers, size+size/4+1)
		progress(fmt.Sprintf("growing to %d", size))
		if err := net.Grow(size); err != nil {
			return err
		}
	}
	var unsorted error
	for range maxSettlings {
		if err := ctx.Err(); err != nil {
			return err
		}
		progress("settling")
		if unsorted = net.Settle(settling, settling); unsorted == nil {
			break
		}
	}
	return unsorted
}

// Wait lets time pass, unless ctx ends.
func (net *Network) Wait(ctx context.Context, d time.Duration) error {
	for ; d > 0 && ctx.Err() == nil; d -= time.Second {
		net.Run(min(d, time.Second))
	}
	return ctx.Err()
}

// Run grows a network and takes every figure.
func Run(ctx context.Context, config Config) (Report, error) {
	r := Report{Overlay: config.Overlay.Name(), Peers: config.Peers, Holders: config.Holders}
	if config.Progress == nil {
		config.Progress = func(string) {}
	}
	if err := r.measure(ctx, config); err != nil {
		return r, fmt.Errorf("%s on %d peers: %w", r.Overlay, r.Peers, err)
	}
	return r, nil
}

func (r *Report) measure(ctx context.Context, config Config) error {
	net := New(config.Config)
	defer net.Close()
	err := net.grow(ctx, config.Peers, config.Progress)
	if err != nil {
		return err
	}
	target := net.RandomKey
	if names := config.Names; len(names) > 0 {
		config.Progress("publishing the names")
		target = func() overlay.Position { return overlay.Position(names[net.Rand.IntN(len(names))]) }
		if err := net.Publish(0, names...); err != nil {
			return err
		}
		if err := net.Wait(ctx, rebalancing); err != nil {
			return err
		}
	}
	config.Progress("measuring")
	if r.Routes, err = net.Routes(config.Lookups, target); err != nil {
		return err
	}
	links := net.graph()
	r.Degree, r.Diameter, r.Expansion = net.Degree(), links.Diameter(net.Rand), links.Expansion(net.Rand)
	r.LoadSpread = net.LoadSpread(len(config.Names) > 0)
	r.JoinMessages, r.LeaveMessages, err = net.costs()
	return err
}

// RandomKey returns a position that is uniform on the ring.
func (net *Network) RandomKey() overlay.Position { return overlay.At(net.Rand.Uint64()) }

// Routes looks up targets from random peers.
func (net *Network) Routes(count int, target func() overlay.Position) (Routes, error) {
	live, queries := net.Live(), make([]sim.Query, count)
	for i := range queries {
		queries[i] = sim.Query{From: live[net.Rand.IntN(len(live))], Target: target()}
	}
	before := net.Traffic()
	trips, err := net.LookupAll(queries)
	if err != nil {
		return Routes{}, err
	}
	after := net.Traffic()

	var hops, took, stretch []float64
	for i, trip := range trips {
		hops, took = append(hops, float64(len(trip.Path))), append(took, trip.Took.Seconds()*1000)
		if len(trip.Path) > 0 {
			if direct := net.latency.RTT(queries[i].From, trip.Path[len(trip.Path)-1]); direct > 0 {
				stretch = append(stretch, float64(trip.Took)/float64(direct))
			}
		}
	}
	fallbacks := float64(after.Fallbacks-before.Fallbacks) / float64(max(after.Forwarded-before.Forwarded, 1))
	return Routes{Summarise(hops), Summarise(took), Summarise(stretch), fallbacks}, nil
}

// Each summarises a figure over the live peers.
func (net *Network) Each(figure func(peer int) float64) Summary {
	var sample []float64
	for _, i := range net.Live() {
		sample = append(sample, figure(i))
	}
	return Summarise(sample)
}

// Degree counts all links, ring neighbours included.
func (net *Network) Degree() Summary {
	return net.Each(func(i int) float64 { return float64(len(net.Links(i))) })
}

// graph numbers the live peers in ring order.
func (net *Network) graph() graph.Graph {
	live := net.Live()
	slices.SortFunc(live, func(a, b int) int { return cmp.Compare(net.Self(a).Position, net.Self(b).Position) })
	vertex := make(map[int]int, len(live))
	for v, i := range live {
		vertex[i] = v
	}
	g := make(graph.Graph, len(live))
	for v, i := range live {
		for _, l := range net.Links(i) {
			if w, ok := vertex[net.Number(l.ID)]; ok {
				g[v] = append(g[v], w)
			}
		}
	}
	return g
}

// LinkLatency summarises the round trips of all links, in milliseconds.
func (net *Network) LinkLatency() Summary {
	var rtts []float64
	for _, i := range net.Live() {
		for _, l := range net.Links(i) {
			rtts = append(rtts, net.latency.RTT(i, net.Number(l.ID)).Seconds()*1000)
		}
	}
	return Summarise(rtts)
}

// AnyPeer returns a live one.
func (net *Network) AnyPeer() int {
	live := net.Live()
	return live[net.Rand.IntN(len(live))]
}

// LoadSpread is the fullest peer against the mean, by the records that it holds
// or else by the share of the ring.
func (net *Network) LoadSpread(byRecords bool) float64 {
	load := net.Each(func(i int) float64 {
		if _, held := net.Load(i); byRecords {
			return float64(held)
		}
		return shareOf(net.Self(i).Holds)
	})
	return load.Max / load.Mean
}

// shareOf tells a sliver, such as a supervisor's, from the whole ring. The ends of both have one fraction.
func shareOf(arc overlay.Arc) float64 {
	width := arc.To.Fraction() - arc.From.Fraction()
	if width == 0 && arc != (overlay.Arc{}) && arc.To <= arc.From {
		return 1
	}
	return float64(width) / (1 << 64)
}

// costs has some peers join, and as many others leave.
func (net *Network) costs() (join, leave float64, err error) {
	live := net.Live()
	net.Rand.Shuffle(len(live), func(i, j int) { live[i], live[j] = live[j], live[i] })
	chosen := live[:min(costSamples, len(live)/50+1)]
	joins := net.Cost(func() {
		for _, through := range chosen {
			if _, err = net.Join(through); err != nil {
				return
			}
		}
	}, costWindow)
	leaves := net.Cost(func() {
		for _, i := range chosen {
			net.Leave(i)
		}
	}, costWindow)
	return float64(joins) / float64(len(chosen)), float64(leaves) / float64(len(chosen)), err
}
