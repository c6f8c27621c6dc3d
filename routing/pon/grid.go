package pon

import (
	"math"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A grid is the geometry of one node's table. Cell (i, j) starts j/sⁱ⁺¹ of the
// ring ahead of the node and is 1/sⁱ⁺¹ wide. Column 0 is left to the next row.
type grid struct {
	origin uint64
	base   int
	// widths holds the width of each row's cells, as a share of 2⁶⁴.
	widths []uint64
}

func newGrid(self overlay.Position, base int) grid {
	g := grid{origin: self.Fraction(), base: base}
	for width := math.MaxUint64 / uint64(base); width > 0; width /= uint64(base) {
		g.widths = append(g.widths, width)
	}
	return g
}

// distance is clockwise from the node.
func (g grid) distance(p overlay.Position) uint64 { return p.Fraction() - g.origin }

// row returns the row that covers a distance.
func (g grid) row(distance uint64) int {
	for i, width := range g.widths {
		if distance >= width {
			return i
		}
	}
	return len(g.widths) - 1
}

// index numbers the cells row by row, and returns that of a distance.
func (g grid) index(distance uint64) int {
	row := g.row(distance)
	column := int(min(max(distance/g.widths[row], 1), uint64(g.base-1)))
	return row*(g.base-1) + column - 1
}

// rowOf returns the row of a cell.
func (g grid) rowOf(index int) int { return index / (g.base - 1) }

// stretch returns the part of the ring that a cell covers.
func (g grid) stretch(index int) fraction.Stretch {
	row, column := g.rowOf(index), uint64(index%(g.base-1)+1)
	first := column * g.widths[row]
	last := first + g.widths[row] - 1
	// The last column takes what rounding left over.
	if column == uint64(g.base-1) {
		last = math.MaxUint64
		if row > 0 {
			last = g.widths[row-1] - 1
		}
	}
	return fraction.Stretch{First: first, Last: last}.Shift(g.origin)
}
