package papers

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
)

// sideBySide is how many experiments run at a time. Two networks keep two cores busier than
// one that they share, and more would not fit in memory.
const sideBySide = 2

// An outcome is that of one experiment, once done is closed.
type outcome struct {
	experiment
	findings []finding
	err      error
	done     chan struct{}
}

// Run runs the chosen experiments, or all, and fails if an asserted claim does. It writes their findings in order.
func Run(ctx context.Context, out io.Writer, setup Setup, chosen []string, asJSON bool) error {
	for _, name := range chosen {
		if !slices.Contains(Names(), name) {
			return fmt.Errorf("there is no experiment %q: give any of %s", name, strings.Join(Names(), ", "))
		}
	}
	if len(setup.Names) == 0 {
		setup.Names = madeUpNames(setup.Seed, 4*setup.Peers)
	}
	var outcomes []*outcome
	for _, e := range experiments {
		if len(chosen) == 0 || slices.Contains(chosen, e.name) {
			outcomes = append(outcomes, &outcome{experiment: e, done: make(chan struct{})})
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer start(ctx, setup, outcomes).Wait()
	defer cancel()

	failures := 0
	for _, o := range outcomes {
		<-o.done
		if err := o.write(out, asJSON); err != nil {
			return err
		}
		if o.err != nil {
			return fmt.Errorf("%s: %w", o.name, o.err)
		}
		for _, f := range o.findings {
			if f.Verdict == fails {
				failures++
			}
		}
	}
	if failures > 0 {
		return fmt.Errorf("asserted claims that failed: %d", failures)
	}
	return nil
}

// start returns the workers, which take the experiments in order.
func start(ctx context.Context, setup Setup, outcomes []*outcome) *sync.WaitGroup {
	queue := make(chan *outcome, len(outcomes))
	for _, o := range outcomes {
		queue <- o
	}
	close(queue)

	var (
		workers  sync.WaitGroup
		count    = min(sideBySide, runtime.GOMAXPROCS(0), len(outcomes))
		mu       sync.Mutex
		finished int
	)
	report := func(o *outcome, stage string, done int) {
		mu.Lock()
		defer mu.Unlock()
		if finished += done; setup.Progress != nil {
			setup.Progress(o.name, fmt.Sprintf("%s (%d of %d experiments done)", stage, finished, len(outcomes)))
		}
	}
	for range count {
		workers.Go(func() {
			for o := range queue {
				l := &lab{Setup: setup, ctx: ctx, cores: runtime.GOMAXPROCS(0) / count, progress: func(stage string) { report(o, stage, 0) }}
				if o.err = ctx.Err(); o.err == nil {
					began := time.Now()
					o.err = o.run(l)
					report(o, fmt.Sprint("took ", time.Since(began).Round(time.Second)), 1)
				}
				o.findings = l.findings
				close(o.done)
			}
		})
	}
	return &workers
}

func (o *outcome) write(out io.Writer, asJSON bool) (err error) {
	if !asJSON {
		_, err = fmt.Fprintf(out, "%s: %s\n", o.name, o.title)
	}
	for _, f := range o.findings {
		switch {
		case err != nil:
		case asJSON:
			f.Experiment, f.Verdict = o.name, strings.ToLower(f.Verdict)
			err = json.NewEncoder(out).Encode(f)
		default:
			_, err = fmt.Fprintf(out, "  %-6s %-76s %s\n", f.Verdict, f.Claim, f.Result)
		}
	}
	return err
}
