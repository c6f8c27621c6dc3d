package survey

import (
	"bufio"
	"cmp"
	"fmt"
	"html"
	"io"
	"math"
	"slices"

	"github.com/ringway-p2p/ringway/testnet/internal/palette"
)

// The layout of a plot, in pixels.
const (
	panelWidth, panelHeight = 300, 210
	columns                 = 4
	legendHeight            = 40
	// The margins of a panel's axes.
	left, right, top, bottom = 56, 28, 32, 42
)

// colours go by the overlays' order.
var colours = []string{palette.Blue, palette.Vermillion, palette.Green, palette.Purple, palette.Orange, palette.SkyBlue, palette.Black}

type plot struct {
	*bufio.Writer
	// reports are in order of size.
	reports  []Report
	overlays []string
	sizes    []int
}

// WritePlot writes an SVG image with a panel for each figure, against the size
// of the network, and a line for each overlay.
func WritePlot(w io.Writer, reports []Report) error {
	p := plot{Writer: bufio.NewWriter(w)}
	p.reports = slices.SortedStableFunc(slices.Values(reports), func(a, b Report) int { return cmp.Compare(a.Peers, b.Peers) })
	for _, r := range p.reports {
		p.sizes = slices.Compact(append(p.sizes, r.Peers))
		if !slices.Contains(p.overlays, r.Overlay) {
			p.overlays = append(p.overlays, r.Overlay)
		}
	}
	panels := slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return !f.plotted })
	fmt.Fprintf(p, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="11">`+"\n",
		columns*panelWidth, legendHeight+(len(panels)+columns-1)/columns*panelHeight)
	fmt.Fprintln(p, `<rect width="100%" height="100%" fill="white"/>`)
	for i, name := range p.overlays {
		fmt.Fprintf(p, `<text x="%d" y="26" font-size="15" fill="%s">● %s</text>`+"\n", left+150*i, colour(i), html.EscapeString(name))
	}
	for i, f := range panels {
		fmt.Fprintf(p, `<g transform="translate(%d %d)">`+"\n", i%columns*panelWidth, legendHeight+i/columns*panelHeight)
		p.panel(f)
		fmt.Fprintln(p, "</g>")
	}
	fmt.Fprintln(p, "</svg>")
	return p.Flush()
}

func colour(i int) string { return colours[i%len(colours)] }

func (p plot) panel(f figure) {
	var highest float64
	for _, r := range p.reports {
		highest = max(highest, f.of(r))
	}
	step := tickStep(highest)
	ticks := max(math.Ceil(highest/step), 1)
	y := func(value float64) float64 { return panelHeight - bottom - value/(ticks*step)*(panelHeight-top-bottom) }

	fmt.Fprintf(p, `<text x="%d" y="18" font-size="13" font-weight="bold">%s</text>`+"\n", left, f.name)
	for tick := 0.0; tick <= ticks; tick++ {
		fmt.Fprintf(p, `<path d="M%d %.1fH%d" stroke="#ddd"/><text x="%d" y="%.1f" text-anchor="end">%.5g</text>`+"\n",
			left, y(tick*step), panelWidth-right, left-8, y(tick*step)+4, tick*step)
	}
	for _, size := range p.sizes {
		fmt.Fprintf(p, `<text x="%.1f" y="%d" text-anchor="middle">%d</text>`+"\n", p.x(size), panelHeight-bottom+16, size)
	}
	fmt.Fprintf(p, `<text x="%d" y="%d" text-anchor="middle" fill="#666">peers</text>`+"\n", (left+panelWidth-right)/2, panelHeight-bottom+30)
	for i, name := range p.overlays {
		var points string
		for _, r := range p.reports {
			if r.Overlay == name {
				points += fmt.Sprintf("%.1f,%.1f ", p.x(r.Peers), y(f.of(r)))
				fmt.Fprintf(p, `<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`+"\n", p.x(r.Peers), y(f.of(r)), colour(i))
			}
		}
		fmt.Fprintf(p, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`+"\n", points, colour(i))
	}
}

// x is logarithmic, so that growth as log n is a straight line.
func (p plot) x(size int) float64 {
	share := 0.5
	if smallest, largest := float64(p.sizes[0]), float64(p.sizes[len(p.sizes)-1]); largest > smallest {
		share = math.Log(float64(size)/smallest) / math.Log(largest/smallest)
	}
	return left + share*(panelWidth-left-right)
}

// tickStep is the least of 1, 2 and 5 times a power of ten that reaches highest
// in five steps.
func tickStep(highest float64) float64 {
	if highest <= 0 {
		return 1
	}
	power := math.Pow(10, math.Floor(math.Log10(highest/5)))
	for _, factor := range []float64{1, 2, 5} {
		if 5*factor*power >= highest {
			return factor * power
		}
	}
	return 10 * power
}
