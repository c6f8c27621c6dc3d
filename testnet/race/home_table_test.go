package race

import (
	"fmt"
	"strings"
)

// A series is one contender's results, in the order of the loads.
type series struct {
	name   string
	points []point
}

type point struct {
	load float64
	homeResult
}

// loadHome returns the saved results of the contenders that have any.
func (a archive) loadHome(c *homeCourse) (all []series, err error) {
	for _, entrant := range homeContenders {
		s := series{name: entrant.name}
		for _, load := range c.multiples {
			p := point{load: load}
			found, err := a.read(c.id(load), entrant.name, &p.homeResult)
			if err != nil {
				return nil, err
			}
			if found {
				s.points = append(s.points, p)
			}
		}
		if len(s.points) > 0 {
			all = append(all, s)
		}
	}
	return all, nil
}

// homeTable renders the results as Markdown.
func homeTable(c *homeCourse, all []series) string {
	header := []string{
		"Router", "Load", "Offered", "Goodput", "Failed puts", "Read back", "Bytes sent a stored byte",
		"Lookup, median (quiet)", "Lookup, p95 (quiet)", "Failed lookups (quiet)",
	}
	lines := []string{
		fmt.Sprintf("%d hosts on %s links, %s latencies, seed %d, %g Mbit/s uplinks, %g%% loss, values of %g KB for %v.\n",
			c.stage.hosts, c.stage.links, c.stage.modelName, c.stage.seed, float64(c.line.Uplink)/1e6, 100*c.line.Loss, float64(c.valueBytes)/1000, c.span),
		tableRow(header),
		"|---|" + strings.Repeat("--:|", len(header)-1),
	}
	for _, s := range all {
		for _, p := range s.points {
			lines = append(lines, tableRow([]string{
				s.name,
				fmt.Sprintf("%g×", p.load),
				cell("%.0f KB/s", float64(p.Puts)*float64(c.valueBytes)/c.span.Seconds()/1000),
				cell("%.0f KB/s", p.Goodput/1000),
				fmt.Sprintf("%d/%d", p.Puts-p.Stored, p.Puts),
				fmt.Sprintf("%d/%d", p.ReadBack, p.Sampled),
				cell("%.1f", p.Sent/(float64(p.Stored)*float64(c.valueBytes))),
				fmt.Sprintf("%.0f ms (%.0f)", millis(p.Busy.Times, 50), millis(p.Quiet.Times, 50)),
				fmt.Sprintf("%.0f ms (%.0f)", millis(p.Busy.Times, 95), millis(p.Quiet.Times, 95)),
				fmt.Sprintf("%d/%d (%d)", p.Busy.Failed, len(p.Busy.Times), p.Quiet.Failed),
			}))
		}
	}
	return strings.Join(lines, "\n") +
		fmt.Sprintf("\n\nA load of 1× is %.0f KB/s: what the lines carry at %d copies of each value.", c.capacity()/1000, capacityCopies)
}
