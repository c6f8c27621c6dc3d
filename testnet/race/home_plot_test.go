package race

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// The layout of a plot against load, in pixels. Its load axis is logarithmic.
const (
	chartWidth, chartHeight                      = 560, 320
	chartLeft, chartRight, chartTop, chartBottom = 72, 530, 60, 272
)

// A chart is one figure against the offered load. Heights run from 0 to 1.
type chart struct {
	title, note string
	ticks       []string // evenly spaced, from the bottom
	height      func(homeResult) float64
	// dashed gives a second curve, which the note explains.
	dashed func(homeResult) float64
}

// goodputChart marks the puts that cannot be read back, which would otherwise pass for work done.
func goodputChart(c *homeCourse, all []series) chart {
	const steps = 4
	highest := c.capacity()
	for _, s := range all {
		for _, p := range s.points {
			highest = max(highest, p.Goodput)
		}
	}
	unit := math.Pow(10, math.Floor(math.Log10(highest/steps))) / 2
	step := math.Ceil(highest/steps/unit) * unit
	ch := chart{title: "Goodput", note: "Dashed: times the share that could be read back"}
	for i := range steps + 1 {
		ch.ticks = append(ch.ticks, fmt.Sprintf("%.6g KB/s", float64(i)*step/1000))
	}
	ch.height = func(r homeResult) float64 { return r.Goodput / (steps * step) }
	ch.dashed = func(r homeResult) float64 { return ch.height(r) * float64(r.ReadBack) / float64(max(r.Sampled, 1)) }
	return ch
}

func lookupChart() chart {
	height := func(score lookupScore) float64 {
		return min(max(math.Log10(float64(percentile(score.Times, 95))/float64(firstTick)), 0), decades) / decades
	}
	ch := chart{
		title:  "Lookups, p95",
		note:   fmt.Sprintf("Dashed: the quiet network. A failure counts as %g s", homeDeadline.Seconds()),
		height: func(r homeResult) float64 { return height(r.Busy) },
		dashed: func(r homeResult) float64 { return height(r.Quiet) },
	}
	for decade := range decades + 1 {
		ch.ticks = append(ch.ticks, fmt.Sprintf("%g s", (firstTick*time.Duration(math.Pow10(decade))).Seconds()))
	}
	return ch
}

// draw renders the chart as SVG.
func (ch chart) draw(c *homeCourse, all []series) string {
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="11">`+"\n", chartWidth, chartHeight)
	svg.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	ch.drawAxes(&svg, c)
	var legend string
	for _, s := range all {
		colour := colours[slices.IndexFunc(contenders, func(c contender) bool { return c.name == s.name })]
		legend += fmt.Sprintf(`<tspan dx="18" fill="%s">● %s</tspan>`, colour, s.name)
		var solid, dashed string
		for _, p := range s.points {
			x, y := c.xOf(p.load), chartY(ch.height(p.homeResult))
			solid += fmt.Sprintf("%.0f,%.0f ", x, y)
			dashed += fmt.Sprintf("%.0f,%.0f ", x, chartY(ch.dashed(p.homeResult)))
			fmt.Fprintf(&svg, `<circle cx="%.0f" cy="%.0f" r="3" fill="%s"/>`+"\n", x, y, colour)
		}
		fmt.Fprintf(&svg, `<polyline fill="none" stroke="%s" stroke-width="2" points="%s"/>`+"\n", colour, solid)
		fmt.Fprintf(&svg, `<polyline fill="none" stroke="%s" stroke-dasharray="4" points="%s"/>`+"\n", colour, dashed)
	}
	fmt.Fprintf(&svg, `<text x="%d" y="24" font-size="14"><tspan font-weight="bold">%s</tspan>%s</text>`+"\n", chartLeft, ch.title, legend)
	fmt.Fprintf(&svg, `<text x="%d" y="44">%s</text>`+"\n", chartLeft, ch.note)
	return svg.String() + "</svg>\n"
}

func (ch chart) drawAxes(svg *strings.Builder, c *homeCourse) {
	for i, tick := range ch.ticks {
		y := chartY(float64(i) / float64(len(ch.ticks)-1))
		fmt.Fprintf(svg, `<path d="M%d %.0fH%d" stroke="#ddd"/><text x="%d" y="%.0f" text-anchor="end">%s</text>`+"\n",
			chartLeft, y, chartRight, chartLeft-6, y+4, tick)
	}
	for _, load := range c.multiples {
		fmt.Fprintf(svg, `<path d="M%.0f %dV%d" stroke="#ddd"/><text x="%.0f" y="%d" text-anchor="middle">%g×</text>`+"\n",
			c.xOf(load), chartTop, chartBottom, c.xOf(load), chartBottom+16, load)
	}
	fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="middle">Offered load; 1× is %.0f KB/s, what the lines carry at %d copies of each value</text>`+"\n",
		(chartLeft+chartRight)/2, chartBottom+36, c.capacity()/1000, capacityCopies)
}

func (c *homeCourse) xOf(load float64) float64 {
	share := 0.5
	if first, last := c.multiples[0], c.multiples[len(c.multiples)-1]; first < last {
		share = math.Log(load/first) / math.Log(last/first)
	}
	return chartLeft + share*(chartRight-chartLeft)
}

func chartY(height float64) float64 { return chartBottom - height*(chartBottom-chartTop) }
