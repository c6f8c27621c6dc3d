package latency

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	// maxColumns leaves room for labels, and maxRows for the pairs of 2,000 sites in both directions.
	maxColumns   = maxSites + 64
	maxRows      = 1 << 22
	maxLineBytes = 256 << 10
)

// row is a run of cells that remembers its place in the file.
type row struct {
	line   int // counted from 1
	offset int // how many cells of the line come before these
	span   int // how many cells there are with the empty ones at the end
	cells  []string
	// picked, unless nil, has the columns of the line that were kept, in their new order.
	picked []int
}

// indent puts empty cells in front.
func (r *row) indent(by int) {
	r.cells, r.offset, r.span = append(make([]string, by), r.cells...), r.offset-by, r.span+by
}

// errorAt describes a fault in the row's ith cell.
func (r row) errorAt(i int, fault string) error {
	if i += r.offset; i >= 0 && i < len(r.picked) {
		i = r.picked[i]
	}
	return fmt.Errorf("row %d, column %d: %s", r.line, i+1, fault)
}

// cell is empty if the row is too short.
func (r row) cell(i int) string {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

// pick returns the row with only some of its cells, in another order.
func (r row) pick(columns []int) row {
	picked := row{line: r.line, span: len(columns)}
	for _, i := range columns {
		picked.cells, picked.picked = append(picked.cells, r.cell(i)), append(picked.picked, r.offset+i)
	}
	return picked
}

// splitRows returns the rows that are not blank, without trailing empty cells.
func splitRows(text string) ([]row, error) {
	if err := checkLineLengths(text); err != nil {
		return nil, err
	}
	if strings.HasPrefix(strings.TrimSpace(text), "[[") {
		// It is an array, as numpy prints one.
		text = strings.NewReplacer("[", "", "]", "").Replace(text)
	}
	var rows []row
	reader := newCellReader(text, findSeparator(text))
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			dropMargin(rows)
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		if reader.Comma == ' ' {
			cells = joinUnits(cells)
		}
		span := len(cells)
		if cells = trimCells(cells); len(cells) == 0 {
			continue
		}
		line, _ := reader.FieldPos(0)
		if len(rows) == maxRows || len(cells) > maxColumns {
			return nil, fmt.Errorf("row %d: too many rows or columns; keep at most %d sites", line, maxSites)
		}
		rows = append(rows, row{line: line, span: span, cells: slices.Clone(cells)})
	}
}

// checkLineLengths refuses a huge line before it is cut into millions of cells.
func checkLineLengths(text string) error {
	number := 0
	for line := range strings.Lines(text) {
		if number++; len(line) > maxLineBytes {
			return fmt.Errorf("row %d: longer than %d KiB; give each site its own line", number, maxLineBytes>>10)
		}
	}
	return nil
}

// joinUnits mends what spaces as separators have cut, such as "12 ms". An empty cell at the end is only a space.
func joinUnits(cells []string) (joined []string) {
	for _, cell := range trimCells(cells) {
		if last := len(joined) - 1; last >= 0 && unitNamed(cell) != 0 && isNumber(joined[last]) {
			joined[last] += cell
		} else {
			joined = append(joined, cell)
		}
	}
	return joined
}

func trimCells(cells []string) []string {
	end := 0
	for i := range cells {
		if cells[i] = strings.TrimSpace(cells[i]); cells[i] != "" {
			end = i + 1
		}
	}
	return cells[:end]
}

// findSeparator returns the separator that cuts most numbers out of the text's
// first lines. A tie goes against the comma, which may be a decimal mark.
func findSeparator(text string) rune {
	sample := text[:min(len(text), 2*maxLineBytes)]

	best, most := ',', 0
	for _, separator := range "\t;|, " {
		numbers := 0
		reader := newCellReader(sample, separator)
		for cells, err := reader.Read(); err == nil; cells, err = reader.Read() {
			if len(cells) > 1 {
				numbers += count(trimCells(cells), isNumber)
			}
		}
		if numbers > most {
			best, most = separator, numbers
		}
	}
	return best
}

func newCellReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true
	reader.ReuseRecord = true
	// Runs of spaces align columns, but runs of tabs enclose empty cells.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// dropMargin removes empty columns on the left.
func dropMargin(rows []row) {
	for len(rows) > 0 && !slices.ContainsFunc(rows, func(r row) bool { return r.cells[0] != "" }) {
		dropColumn(rows)
	}
}

func dropColumn(rows []row) {
	for i, r := range rows {
		rows[i].cells, rows[i].offset, rows[i].span = r.cells[1:], r.offset+1, r.span-1
	}
}

// column has an empty cell for a row that is too short.
func column(rows []row, i int) []string {
	cells := make([]string, len(rows))
	for j, r := range rows {
		cells[j] = r.cell(i)
	}
	return cells
}

// usualWidth returns the commonest length of the rows that hold numbers, so
// that an error blames the odd row out. A tie goes to the longer.
func usualWidth(rows []row) int {
	usual, counts := 0, map[int]int{}
	for _, r := range rows {
		if !slices.ContainsFunc(r.cells, isNumber) {
			continue
		}
		width := len(r.cells)
		counts[width]++
		if counts[width] > counts[usual] || counts[width] == counts[usual] && width > usual {
			usual = width
		}
	}
	return usual
}
