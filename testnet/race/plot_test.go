package race

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/palette"
)

// The layout of a plot, in pixels. Its time axis is logarithmic.
const (
	panelWidth, panelHeight, legendHeight = 330, 220, 36
	left, right, top, bottom              = 48, 22, 30, 36
	panelsInRow                           = 3
	firstTick, decades                    = 10 * time.Millisecond, 4
)

// colours go by the contenders' order.
var colours = []string{palette.Vermillion, palette.Orange, palette.Blue, palette.Green, palette.Purple, palette.SkyBlue}

// plot renders as SVG the share of operations that were done within each time.
func plot(results map[string]result) string {
	var svg strings.Builder
	panels := timings[:2*panelsInRow]
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="11">`+"\n",
		panelsInRow*panelWidth, legendHeight+2*panelHeight)
	svg.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	for i, panel := range panels {
		fmt.Fprintf(&svg, `<g transform="translate(%d %d)">`+"\n", i%panelsInRow*panelWidth, legendHeight+i/panelsInRow*panelHeight)
		drawAxes(&svg, panel.name)
		for c, entrant := range contenders {
			if r, ok := results[entrant.name]; ok {
				drawCurve(&svg, panel.of(r).Times, colours[c])
			}
		}
		svg.WriteString("</g>\n")
	}
	fmt.Fprintf(&svg, `<text x="%d" y="24" font-size="14">Share of operations done within a time:`, left)
	for c, entrant := range contenders {
		if _, ok := results[entrant.name]; ok {
			fmt.Fprintf(&svg, `<tspan dx="18" fill="%s">● %s</tspan>`, colours[c], entrant.name)
		}
	}
	return svg.String() + "</text>\n</svg>\n"
}

func xOf(d time.Duration) float64 {
	decade := min(max(math.Log10(float64(d)/float64(firstTick)), 0), decades)
	return left + decade/decades*(panelWidth-left-right)
}

func yOf(share float64) float64 { return panelHeight - bottom - share*(panelHeight-top-bottom) }

func drawAxes(svg *strings.Builder, title string) {
	fmt.Fprintf(svg, `<text x="%d" y="18" font-size="13" font-weight="bold">%s</text>`+"\n", left, title)
	for _, share := range []float64{0, 0.5, 1} {
		fmt.Fprintf(svg, `<path d="M%d %.0fH%d" stroke="#ddd"/><text x="%d" y="%.0f" text-anchor="end">%.0f%%</text>`+"\n",
			left, yOf(share), panelWidth-right, left-6, yOf(share)+4, 100*share)
	}
	for decade, tick := 0, firstTick; decade <= decades; decade, tick = decade+1, 10*tick {
		fmt.Fprintf(svg, `<path d="M%.0f %dV%.0f" stroke="#ddd"/><text x="%.0f" y="%.0f" text-anchor="middle">%g s</text>`+"\n",
			xOf(tick), top, yOf(0), xOf(tick), yOf(0)+16, tick.Seconds())
	}
}

func drawCurve(svg *strings.Builder, times []time.Duration, colour string) {
	fmt.Fprintf(svg, `<polyline fill="none" stroke="%s" stroke-width="2" points="`, colour)
	for i, d := range slices.Sorted(slices.Values(times)) {
		fmt.Fprintf(svg, "%.0f,%.0f ", xOf(d), yOf(float64(i+1)/float64(len(times))))
	}
	svg.WriteString(`"/>` + "\n")
}
