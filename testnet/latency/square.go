package latency

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// findSquare strips titles, header, labels and footnotes from a file's rows,
// and returns n rows of n cells.
func findSquare(rows []row) ([]row, error) {
	dropMargin(rows)
	header, body := findBody(rows)
	if len(body) == 0 {
		return nil, errors.New("no rows of numbers; give a row for each site, with its round trips in milliseconds")
	}

	if hasLabels(header, body) {
		if err := checkOrder(header, body); err != nil {
			return nil, err
		}
		dropColumn(body)
	}

	// A last row that leaves its diagonal empty looks one cell short.
	sites := usualWidth(body)
	if last := &body[len(body)-1]; len(body) == sites && len(last.cells) == sites-1 {
		last.cells = append(last.cells, "")
	}
	return body, checkShape(body, sites)
}

// findBody returns the rows of numbers, and the cells of the row above them.
func findBody(rows []row) (header []string, body []row) {
	width := usualWidth(rows)
	for len(rows) > 0 && (2*countNumbers(rows[0].cells) < max(width-1, 1) || startsWithNumberedHeader(rows)) {
		header, rows = rows[0].cells, rows[1:]
	}
	for len(rows) > 0 && countNumbers(rows[len(rows)-1].cells) == 0 {
		rows = rows[:len(rows)-1]
	}
	return header, rows
}

// startsWithNumberedHeader reports whether the first row names sites by number.
func startsWithNumberedHeader(rows []row) bool {
	top, below := rows[0].cells, rows[1:]
	switch {
	case len(top) < 2:
		return false
	case len(top) == len(below):
		return countsUp(top)
	case isNumber(top[0]) || !slices.Equal(top[1:], firstColumn(below)):
		return false
	default:
		// An empty corner may also be the diagonal of a bare symmetric table.
		return !isEmpty(top[0]) || countsUp(top[1:])
	}
}

// hasLabels reports whether the first column names sites.
func hasLabels(header []string, body []row) bool {
	column := firstColumn(body)
	if 2*countNumbers(column) < len(column) {
		return true
	}
	return usualWidth(body) == len(body)+1 && (countsUp(column) || slices.Equal(column, lastCells(header, len(body))))
}

// checkOrder catches a table that was sorted along one side only, which would
// otherwise be read without complaint as a different network.
func checkOrder(header []string, body []row) error {
	names := lastCells(header, usualWidth(body)-1)
	for i, r := range body[:min(len(body), len(names))] {
		if label := r.cells[0]; label != names[i] && slices.Contains(names, label) {
			return r.errorAt(0, fmt.Sprintf(
				"found site %.40q where the header has %.40q; give each site one row, in the header's order", label, names[i]))
		}
	}
	return nil
}

func checkShape(body []row, sites int) error {
	if sites > maxSites {
		return body[0].errorAt(maxSites, fmt.Sprintf("too many columns; keep at most %d sites", maxSites))
	}
	for _, r := range body {
		if len(r.cells) != sites {
			return r.errorAt(min(len(r.cells), sites), fmt.Sprintf(
				"%d values where other rows have %d; give one for each site", len(r.cells), sites))
		}
	}
	if len(body) != sites {
		return body[min(len(body)-1, sites)].errorAt(0, fmt.Sprintf(
			"the table has %d rows of %d values; keep one row and one column for each site, labels first, "+
				"no totals or notes, and if commas are decimal marks, separate cells with semicolons", len(body), sites))
	}
	return nil
}

// dropMargin removes empty columns on the left.
func dropMargin(rows []row) {
	for len(rows) > 0 && !slices.ContainsFunc(rows, func(r row) bool { return r.cells[0] != "" }) {
		dropColumn(rows)
	}
}

func dropColumn(rows []row) {
	for i := range rows {
		rows[i].cells = rows[i].cells[1:]
		rows[i].offset++
	}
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

func firstColumn(rows []row) []string {
	column := make([]string, len(rows))
	for i, r := range rows {
		column[i] = r.cells[0]
	}
	return column
}

// lastCells returns the last n cells, or none if there are fewer.
func lastCells(cells []string, n int) []string {
	if n < 0 || n > len(cells) {
		return nil
	}
	return cells[len(cells)-n:]
}

// countsUp reports whether the cells are 0, 1, 2... or 1, 2, 3...
func countsUp(cells []string) bool {
	first := 0
	if cells[0] == "1" {
		first = 1
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(first+i) {
			return false
		}
	}
	return true
}
