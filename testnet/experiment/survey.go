package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// A Format is a way to write a survey's figures.
type Format int

const (
	// Table has a column for each network.
	Table Format = iota
	// JSON is an array with an object for each network.
	JSON
	// SVG plots the figures against the size, with a line for each overlay.
	SVG
)

var writers = map[Format]func(io.Writer, []survey.Report) error{
	Table: survey.WriteTable,
	JSON:  survey.WriteJSON,
	SVG:   survey.WritePlot,
}

// A Survey grows a network of each size on each overlay, and measures its lookups,
// links, load and upkeep.
type Survey struct {
	Overlays []overlay.Overlay
	// Sizes count peers.
	Sizes []int
	// Holders is as in [sim.Config], but has no default.
	Holders int
	// Lookups is how many to measure in each network.
	Lookups int
	// The same Seed gives the same figures.
	Seed uint64
	// Latency is the geographic model if nil.
	Latency latency.Model
	// Names, if any, are published and then looked up in place of random keys.
	Names  []string
	Format Format
	// Progress, if set, is told of each stage of each network as it begins.
	Progress func(overlayName string, peers int, stage string)
}

// Run writes the figures once it has them all.
func (s Survey) Run(ctx context.Context, out io.Writer) error {
	if err := s.check(); err != nil {
		return err
	}
	var reports []survey.Report
	for _, o := range s.Overlays {
		for _, peers := range s.Sizes {
			report, err := survey.Run(ctx, s.config(o, peers))
			if err != nil {
				return err
			}
			reports = append(reports, report)
		}
	}
	return writers[s.Format](out, reports)
}

func (s Survey) check() error {
	switch {
	case len(s.Overlays) == 0 || slices.Contains(s.Overlays, nil):
		return errors.New("experiment: give one or more Overlays, none of them nil")
	case len(s.Sizes) == 0 || slices.Min(s.Sizes) < 1:
		return errors.New("experiment: give one or more Sizes, each at least 1")
	case s.Holders < 1 || s.Lookups < 1:
		return errors.New("experiment: give Holders and Lookups of at least 1")
	case writers[s.Format] == nil:
		return fmt.Errorf("experiment: there is no Format %d: give Table, JSON or SVG", s.Format)
	}
	return nil
}

func (s Survey) config(o overlay.Overlay, peers int) survey.Config {
	config := survey.Config{
		Config:  sim.Config{Overlay: o, Holders: s.Holders, Seed: s.Seed, Latency: s.Latency},
		Peers:   peers,
		Lookups: s.Lookups,
		Names:   s.Names,
	}
	if s.Progress != nil {
		config.Progress = func(stage string) { s.Progress(o.Name(), peers, stage) }
	}
	return config
}
