package main

import (
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/testnet/experiment"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	maxSimPeers = 1_000_000
	maxLookups  = 1_000_000
	// From slowPeers on, a run is long enough to report its stages.
	slowPeers = 5000
)

var formats = map[string]experiment.Format{"table": experiment.Table, "json": experiment.JSON, "svg": experiment.SVG}

type simFlags struct {
	settings              catalogue.Settings
	overlays              []string
	survey                experiment.Survey
	matrix, names, format string
	json                  bool
}

func newSimCommand() *cobra.Command {
	var f simFlags
	command := &cobra.Command{
		Use:   "sim",
		Short: "Measure overlays in the event simulator",
		Example: "  demo sim --overlay oscar --peers 200 --names titles.txt\n" +
			"  demo sim --overlay pon,debruijn --peers 100,1000,10000 --format svg > plot.svg",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&f.overlays, "overlay", []string{"pon"}, "any of "+catalogue.Help())
	flags.IntSliceVar(&f.survey.Sizes, "peers", []int{1000}, "sizes of the network")
	flags.IntVar(&f.survey.Holders, "holders", 9, "holders of a key, and ring neighbours each way; 1 is the bare overlay")
	flags.IntVar(&f.survey.Lookups, "lookups", 2000, "lookups to measure")
	flags.Uint64Var(&f.survey.Seed, "seed", 1, "the same seed gives the same run")
	flags.IntVar(&f.settings.Base, "base", 0, "base of pon or debruijn")
	flags.BoolVar(&f.settings.TwoPhase, "two-phase", false, "route debruijn through a random point")
	flags.IntVar(&f.settings.Candidates, "candidates", 0, "candidates for hypercube's proximity neighbour selection")
	flags.StringVar(&f.matrix, "matrix", "", "file of round trips between sites, in place of the geographic model")
	flags.StringVar(&f.names, "names", "", "file of names, one on each line, to publish and look up")
	flags.StringVar(&f.format, "format", "table", "table, json or svg")
	flags.BoolVar(&f.json, "json", false, "short for --format json")
	command.MarkFlagsMutuallyExclusive("format", "json")
	command.AddCommand(newPapersCommand())
	return command
}

func (f *simFlags) run(command *cobra.Command) (err error) {
	if f.json {
		f.format = "json"
	}
	if err := f.check(); err != nil {
		return err
	}
	if f.matrix != "" {
		if f.survey.Latency, err = latency.LoadMatrix(f.matrix, f.survey.Seed); err != nil {
			return err
		}
	}
	if f.names != "" {
		if f.survey.Names, err = loadNames(f.names); err != nil {
			return err
		}
	}
	for _, name := range f.overlays {
		o, err := f.settings.Named(name)
		if err != nil {
			return err
		}
		f.survey.Overlays = append(f.survey.Overlays, o)
	}
	f.survey.Format = formats[f.format]
	f.survey.Progress = func(name string, peers int, stage string) {
		if peers >= slowPeers {
			command.PrintErrf("%s on %d peers: %s\n", name, peers, stage)
		}
	}
	defer collectLazily()()
	return f.survey.Run(command.Context(), command.OutOrStdout())
}

func (f *simFlags) check() error {
	for _, size := range f.survey.Sizes {
		if err := checkRange("peers", size, 1, maxSimPeers); err != nil {
			return err
		}
	}
	switch _, known := formats[f.format]; {
	case !known:
		return fmt.Errorf("there is no format %q: give --format table, json or svg", f.format)
	case len(f.overlays) == 0:
		return fmt.Errorf("--overlay is empty: give any of %s", catalogue.Help())
	}
	for _, setting := range []struct {
		flag     string
		given    bool
		overlays []string
	}{
		{"base", f.settings.Base != 0, []string{"pon", "debruijn"}},
		{"two-phase", f.settings.TwoPhase, []string{"debruijn"}},
		{"candidates", f.settings.Candidates != 0, []string{"hypercube"}},
	} {
		takesIt := func(name string) bool { return slices.Contains(setting.overlays, strings.Split(name, "+")[0]) }
		if setting.given && !slices.ContainsFunc(f.overlays, takesIt) {
			return fmt.Errorf("--%s would do nothing: leave it out, or give --overlay %s", setting.flag, strings.Join(setting.overlays, " or "))
		}
	}
	if err := checkRange("holders", f.survey.Holders, 1, 32); err != nil {
		return err
	}
	return checkRange("lookups", f.survey.Lookups, 1, maxLookups)
}

func checkRange(flag string, value, least, most int) error {
	if value < least || value > most {
		return fmt.Errorf("--%s %d is out of range: give %d to %d", flag, value, least, most)
	}
	return nil
}

// collectLazily trades memory for time, until the returned function is called.
// A simulation's heap is nearly all live, so each collection frees little.
func collectLazily() (restore func()) {
	const percent, softLimit = 300, 10 << 30
	oldPercent, oldLimit := debug.SetGCPercent(percent), debug.SetMemoryLimit(-1)
	if oldLimit == math.MaxInt64 { // GOMEMLIMIT is not set
		debug.SetMemoryLimit(softLimit)
	}
	return func() {
		debug.SetGCPercent(oldPercent)
		debug.SetMemoryLimit(oldLimit)
	}
}

func newPapersCommand() *cobra.Command {
	var (
		setup         experiment.Papers
		names, matrix string
	)
	command := &cobra.Command{
		Use:   "papers [EXPERIMENT...]",
		Short: "Run the papers' experiments, and print each claim beside its result",
		Long: "Runs the named experiments, or all, on the bare overlay: one ring neighbour each way and one holder.\n" +
			"It fails if a claim that Ringway asserts does not hold.\n\nExperiments: " + strings.Join(experiment.PaperExperiments(), ", "),
		RunE: func(command *cobra.Command, chosen []string) (err error) {
			if err := checkRange("peers", setup.Peers, 500, maxSimPeers/10); err != nil {
				return err
			}
			if names != "" {
				if setup.Names, err = loadNames(names); err != nil {
					return err
				}
			}
			if matrix != "" {
				if setup.Matrix, err = latency.LoadMatrix(matrix, setup.Seed); err != nil {
					return err
				}
			}
			setup.Experiments = chosen
			setup.Progress = func(experiment, stage string) { command.PrintErrf("%s: %s\n", experiment, stage) }
			defer collectLazily()()
			return setup.Run(command.Context(), command.OutOrStdout())
		},
	}
	flags := command.Flags()
	flags.IntVar(&setup.Peers, "peers", 10_000, "size that the experiments go by; their networks have up to 1.6 times as many")
	flags.Uint64Var(&setup.Seed, "seed", 1, "the same seed gives the same run")
	flags.StringVar(&names, "names", "", "file of names, one on each line, in place of made-up ones")
	flags.StringVar(&matrix, "matrix", "", "file of round trips between sites, in place of the geographic model")
	flags.BoolVar(&setup.JSON, "json", false, "print one JSON object for each claim")
	return command
}
