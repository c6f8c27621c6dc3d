// Package papers runs the experiments of the papers behind Ringway's overlays,
// on the bare overlay, and sets each claim beside its result.
package papers

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const (
	// papersSize is the size at which the papers give their figures.
	papersSize = 10_000
	lookups    = 5000
	// maxFallbacks is the share of hops above which the ring, and not the
	// overlay, would be doing the work.
	maxFallbacks = 0.02
)

// Setup is what all experiments share.
type Setup struct {
	Peers int
	Seed  uint64
	// Names are sorted and distinct. Without any, some are made up.
	Names []string
	// Matrix holds measured round trips. Without it, the geographic model stands in.
	Matrix latency.Model
	// Progress may be nil. It is never called twice at once.
	Progress func(experiment, stage string)
}

type experiment struct {
	name, title string
	run         func(*lab) error
}

var experiments = []experiment{
	{"oscar-keys", "Oscar on skewed and uniform keys, beside Mercury", oscarKeys},
	{"oscar-samples", "Oscar with few and many samples", oscarSamples},
	{"oscar-degrees", "Oscar with unequal peers", oscarDegrees},
	{"oscar-churn", "Oscar while the keys shift under churn", oscarChurn},
	{"oscar-balance", "Oscar's load, when names come to a running network", oscarBalance},
	{"pon", "PON's table, hops and latency on a plane", ponBases},
	{"debruijn", "The de Bruijn network in base 2, as it grows", deBruijnGrowth},
	{"hypercube", "The hypercube as it grows, and with proximity", hypercubeGrowth},
	{"floc", "FLOC's learned links on the cycle", flocLearning},
	{"prop-g", "PROP-G beside PNS on Chord, and beside landmarks on CAN", propPlaces},
	{"prop-o", "PROP-O beside PROP-G on the mesh, with fast and slow peers", propLinks},
	{"prr", "PRR's stretch to the nearest copy", prrStretch},
	{"land", "LAND's stretch to the nearest copy, and its price", landStretch},
	{"can", "CAN's zones and hops", canZones},
	{"supervised", "The supervised networks' labels, and the supervisor's work", supervisedLabels},
}

// Names lists the experiments.
func Names() (names []string) {
	for _, e := range experiments {
		names = append(names, e.name)
	}
	return names
}

// Verdicts on a claim. One that is only reported cannot fail the run.
const (
	holds    = "ok"
	fails    = "FAILED"
	reported = "noted"
)

type finding struct {
	Experiment string `json:"experiment"`
	Claim      string `json:"claim"`
	Result     string `json:"result"`
	Verdict    string `json:"verdict"`
}

// A lab is where an experiment runs and reports.
type lab struct {
	Setup
	ctx context.Context
	// cores is the share of each of its networks.
	cores    int
	findings []finding
	networks int
	progress func(stage string)
}

func (l *lab) assert(ok bool, claim, result string) {
	verdict := holds
	if !ok {
		verdict = fails
	}
	l.findings = append(l.findings, finding{Claim: claim, Result: result, Verdict: verdict})
}

func (l *lab) note(claim, result string) {
	l.findings = append(l.findings, finding{Claim: claim, Result: result, Verdict: reported})
}

// begin announces a network, and completes its configuration.
func (l *lab) begin(config sim.Config, peers int) sim.Config {
	if l.networks++; l.progress != nil {
		l.progress(fmt.Sprintf("network %d, of %d peers", l.networks, peers))
	}
	config.Seed, config.Cores = l.Seed, l.cores
	return config
}

// assertOwnRule checks that the overlay itself carried the lookups.
func (l *lab) assertOwnRule(routes ...survey.Routes) {
	var worst float64
	for _, r := range routes {
		worst = max(worst, r.Fallbacks)
	}
	l.assert(worst < maxFallbacks, "under 2% of hops fall back to ring order", fmt.Sprintf("%.2f%% at most", 100*worst))
}

// unitDelay is the papers' model wherever they count hops. It is short enough
// that no origin hedges, which would report the quicker of two paths.
var unitDelay = latency.Uniform(20 * time.Millisecond)

// bare grows a network with one ring neighbour each way and one holder.
func (l *lab) bare(o overlay.Overlay, peers int, model latency.Model) (*survey.Network, error) {
	return survey.Grow(l.ctx, l.begin(sim.Config{Overlay: o, Holders: 1, Latency: model}, peers), peers)
}

// internet returns the most lifelike model that there is, and its name.
func (l *lab) internet() (latency.Model, string) {
	if l.Matrix == nil {
		return latency.Geographic(l.Seed), "the geographic model"
	}
	return l.Matrix, "the matrix"
}

// A mixture gives each peer an overlay of its own, by its number.
type mixture struct {
	overlay.Overlay
	of      func(peer int) overlay.Overlay
	numbers map[peer.ID]int
}

func mix(of func(peer int) overlay.Overlay) mixture { return mixture{of(0), of, make(map[peer.ID]int)} }

func (m mixture) NewTable(node overlay.Node) (overlay.Table, error) {
	id := node.Self().ID
	if _, restarted := m.numbers[id]; !restarted {
		m.numbers[id] = len(m.numbers)
	}
	return m.of(m.numbers[id]).NewTable(node)
}

func log2(n int) float64 { return math.Log2(float64(n)) }

// list formats each figure, and joins them.
func list[T any](format string, items []T, figure func(T) float64) string {
	cells := make([]string, len(items))
	for i, item := range items {
		cells[i] = fmt.Sprintf(format, figure(item))
	}
	return strings.Join(cells, ", ")
}
