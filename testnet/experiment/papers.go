package experiment

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/ringway-p2p/ringway/testnet/internal/papers"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// minPeers is the least size at which the papers' claims mean anything.
const minPeers = 500

// Papers runs the papers' experiments on the bare overlay, with one ring neighbour
// each way and one holder.
type Papers struct {
	// Experiments are some of [PaperExperiments]. Without any, all are run.
	Experiments []string
	// Peers is at least 500. The experiments' networks have up to 1.6 times as many.
	Peers int
	// The same Seed gives the same results.
	Seed uint64
	// Names are the skewed keys for Oscar. Without any, some are made up.
	Names []string
	// Matrix holds measured round trips. Without it, the geographic model stands in.
	Matrix latency.Model
	// JSON asks for an object for each claim, in place of a line of text.
	JSON bool
	// Progress, if set, is told of each network as it begins, and of each experiment as it ends.
	Progress func(experiment, stage string)
}

// PaperExperiments names the experiments, in the order in which they are written.
func PaperExperiments() []string { return papers.Names() }

// Run takes two experiments at a time, and writes each one's claims beside their results. It
// fails if a claim that Ringway asserts does not hold.
func (p Papers) Run(ctx context.Context, out io.Writer) error {
	if p.Peers < minPeers {
		return fmt.Errorf("experiment: %d Peers are too few: give at least %d", p.Peers, minPeers)
	}
	names := slices.Compact(slices.Sorted(slices.Values(p.Names)))
	return papers.Run(ctx, out, papers.Setup{Peers: p.Peers, Seed: p.Seed, Names: names, Matrix: p.Matrix, Progress: p.Progress}, p.Experiments, p.JSON)
}
