package survey

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
)

// A figure is one row of the table, and perhaps a panel of the plot.
type figure struct {
	name, format string
	plotted      bool
	of           func(Report) float64
}

var figures = []figure{
	{"Hops, mean", "%.2f", true, func(r Report) float64 { return r.Hops.Mean }},
	{"Hops, most", "%.0f", false, func(r Report) float64 { return r.Hops.Max }},
	{"Latency in ms, median", "%.0f", true, func(r Report) float64 { return r.LatencyMS.Median }},
	{"Latency in ms, p95", "%.0f", false, func(r Report) float64 { return r.LatencyMS.P95 }},
	{"Stretch, median", "%.2f", true, func(r Report) float64 { return r.Stretch.Median }},
	{"Degree, mean", "%.1f", true, func(r Report) float64 { return r.Degree.Mean }},
	{"Degree, most", "%.0f", false, func(r Report) float64 { return r.Degree.Max }},
	{"Diameter", "%.0f", true, func(r Report) float64 { return float64(r.Diameter) }},
	{"Expansion, estimated", "%.2f", true, func(r Report) float64 { return r.Expansion }},
	{"Load, fullest ÷ mean", "%.2f", true, func(r Report) float64 { return r.LoadSpread }},
	{"Messages for a join", "%.0f", true, func(r Report) float64 { return r.JoinMessages }},
	{"Messages for a leave", "%.0f", true, func(r Report) float64 { return r.LeaveMessages }},
	{"Fallbacks, % of hops", "%.2f", true, func(r Report) float64 { return 100 * r.Fallbacks }},
}

// WriteTable writes a column for each report.
func WriteTable(w io.Writer, reports []Report) error {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', tabwriter.AlignRight)
	row := func(name string, cell func(Report) string) {
		fmt.Fprintf(table, "%-22s\t", name)
		for _, r := range reports {
			fmt.Fprint(table, cell(r), "\t")
		}
		fmt.Fprintln(table)
	}
	row("Overlay", func(r Report) string { return r.Overlay })
	row("Peers", func(r Report) string { return fmt.Sprint(r.Peers) })
	row("Holders", func(r Report) string { return fmt.Sprint(r.Holders) })
	for _, f := range figures {
		row(f.name, func(r Report) string { return fmt.Sprintf(f.format, f.of(r)) })
	}
	return table.Flush()
}

// WriteJSON writes an array with an object for each report.
func WriteJSON(w io.Writer, reports []Report) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(reports)
}
