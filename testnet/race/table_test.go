package race

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// figure is a row of the table.
type figure struct {
	name   string
	format string
	of     func(result) float64 // NaN if there is none
	// ranked figures are better when lower, and get a ratio.
	ranked bool
}

// A timing is a kind of operation in a result.
type timing struct {
	name string
	of   func(result) measurement
	// metered is set if its bytes are counted too.
	metered bool
}

var timings = []timing{
	{"First provider", func(r result) measurement { return r.FirstProvider }, true},
	{"Provide", func(r result) measurement { return r.Provide }, true},
	{"PutValue", func(r result) measurement { return r.PutValue }, true},
	{"GetValue", func(r result) measurement { return r.GetValue }, true},
	{"First provider after the crash", func(r result) measurement { return r.CrashFirstProvider }, false},
	{"GetValue after the crash", func(r result) measurement { return r.CrashGetValue }, false},
	{"GetValue a minute later", func(r result) measurement { return r.LateGetValue }, false},
	{"Finding nothing", func(r result) measurement { return r.FindNothing }, true},
	{"A cold client's first provider", func(r result) measurement { return r.ColdFirstProvider }, false},
	{"A warm client's first provider", func(r result) measurement { return r.WarmFirstProvider }, false},
	{"A warm client's GetValue", func(r result) measurement { return r.WarmGetValue }, false},
}

func figures(ops int) []figure {
	var rows []figure
	for _, t := range timings {
		rows = append(rows,
			figure{t.name + ", median", "%.0f ms", func(r result) float64 { return millis(t.of(r).Times, 50) }, true},
			figure{t.name + ", p95", "%.0f ms", func(r result) float64 { return millis(t.of(r).Times, 95) }, true},
			figure{t.name + ", succeeded", fmt.Sprintf("%%.0f/%d", ops), func(r result) float64 { return float64(len(t.of(r).Times)) }, false})
		if t.metered {
			rows = append(rows, figure{t.name + ", bytes", "%.2f KB", func(r result) float64 { return t.of(r).Bytes / 1000 }, true})
		}
	}
	return append(rows,
		figure{"Connections a host", "%.0f", func(r result) float64 { return r.Connections }, true},
		figure{"Connections a client", "%.0f", func(r result) float64 { return r.ClientConnections }, true},
		figure{"Bytes a host in the first ten minutes", "%.0f B/s", func(r result) float64 { return r.YoungBytes }, true},
		figure{"The same from the last join on", "%.0f B/s", func(r result) float64 { return r.JoinedBytes }, true},
		figure{"Idle bytes a host", "%.0f B/s", func(r result) float64 { return r.IdleBytes }, true})
}

func millis(times []time.Duration, percent int) float64 {
	if len(times) == 0 {
		return math.NaN()
	}
	return percentile(times, percent).Seconds() * 1000
}

// table renders as Markdown the results of those entrants that have one.
func table(c *course, entrants []contender, results map[string]result) string {
	header := []string{"Figure"}
	var columns, baselines []result
	for _, entrant := range entrants {
		if r, ok := results[entrant.name]; ok {
			header, columns = append(header, entrant.name), append(columns, r)
			if entrant.baseline {
				baselines = append(baselines, r)
			}
		}
	}
	ours, compared := results[challenger]
	if compared = compared && len(baselines) > 0; compared {
		header = append(header, challenger+" ÷ better kad")
	}

	lines := []string{
		fmt.Sprintf("%d hosts on %s links, %s latencies, seed %d, %d operations of each kind.\n",
			c.hosts, c.links, c.modelName, c.seed, c.ops),
		tableRow(header),
		"|---|" + strings.Repeat("--:|", len(header)-1),
	}
	for _, f := range figures(c.ops) {
		cells := []string{f.name}
		for _, r := range columns {
			cells = append(cells, cell(f.format, f.of(r)))
		}
		if compared {
			cells = append(cells, cell("%.3f", f.ratio(ours, baselines)))
		}
		lines = append(lines, tableRow(cells))
	}
	floor := c.floor()
	lines = append(lines, fmt.Sprintf("\nFloor, the round trip to the nearest of %d random hosts: median %.1f ms, p95 %.0f ms.",
		floorHolders, millis(floor, 50), millis(floor, 95)))
	if times := ours.FirstProvider.Times; len(times) > 0 {
		lines = append(lines, fmt.Sprintf("%s's first provider is %+.1f ms from it at the median, and %+.0f ms at p95.",
			challenger, millis(times, 50)-millis(floor, 50), millis(times, 95)-millis(floor, 95)))
	}
	return strings.Join(lines, "\n")
}

// ratio compares a result with whichever baseline does best on this figure.
func (f figure) ratio(r result, baselines []result) float64 {
	if !f.ranked {
		return math.NaN()
	}
	var scores []float64
	for _, baseline := range baselines {
		scores = append(scores, f.of(baseline))
	}
	return f.of(r) / slices.Min(scores)
}

func cell(format string, value float64) string {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return "–"
	}
	return fmt.Sprintf(format, value)
}

func tableRow(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }
