package latency

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

var errNoNumbers = errors.New("no rows of numbers; give a row for each site, with its round trips in milliseconds")

// readTable reads a file that has a row and a column for each site.
func readTable(rows []row) (*survey, error) {
	titles, header, body := findBody(rows)
	if len(body) == 0 {
		return nil, errNoNumbers
	}
	if columns := siteColumns(header, body); columns != nil {
		header = row{cells: header}.pick(columns).cells
		for i, r := range body {
			body[i] = r.pick(columns)
		}
	}
	unit := unitOfTitles(titles)
	var labels []string
	if hasLabels(header, body) {
		if s, err := readByName(header, body, unit); s != nil || err != nil {
			return s, err
		}
		if err := sortByHeader(header, body); err != nil {
			return nil, err
		}
		labels = column(body, 0)
		dropColumn(body)
		// In a triangle without its diagonal, one site has a label and no cells.
		if last := len(body) - 1; last > 0 && body[last].span == 0 {
			body = body[:last]
		} else if last > 0 && body[0].span == 0 {
			body = body[1:]
		}
	}
	square, err := fillSquare(body)
	if err != nil {
		return nil, err
	}
	// A site may be called "us", so a header declares a unit only in its corner, or in brackets.
	if line := strings.Join(header, " "); strings.ContainsAny(line, "([") || len(header) < len(square)-1 || len(header) > len(square)+1 {
		unit = cmp.Or(declaredUnit(line), unit)
	}
	if len(header) > len(square) {
		unit = cmp.Or(declaredUnit(header[0]), unit)
	}
	if len(labels) != len(square) {
		labels = lastCells(header, len(square))
	}
	for len(labels) < len(square) {
		labels = append(labels, strconv.Itoa(len(labels)+1))
	}
	s := newSurvey(labels, unit)
	for from, r := range square {
		for to := range r.cells {
			if err := s.add(from, to, r, to); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// findBody returns the rows of numbers, the cells of the row that names their columns, and the other rows.
func findBody(rows []row) (titles []row, header []string, body []row) {
	for len(rows) > 0 && (!slices.ContainsFunc(rows[len(rows)-1].cells, isNumber) || isTotal(rows[len(rows)-1].cells[0])) {
		if last := rows[len(rows)-1]; count(last.cells, isText) > 1 || strings.Contains(last.cells[0], " ") {
			titles = append(titles, last)
		}
		rows = rows[:len(rows)-1]
	}
	width := usualWidth(rows)
	for ; len(rows) > 0; rows = rows[1:] {
		top := rows[0].cells
		short := 2*(len(top)-count(top, isText)) < width-1 && !isLowerTriangle(rows) && !slices.Contains(header, top[0])
		if slices.ContainsFunc(top, isNumber) && !short && !startsWithNumberedHeader(rows) {
			break
		}
		// A site's row may have nothing but gaps.
		if all(top[1:], isGap) || 2*len(top) < width {
			titles = append(titles, rows[0])
		} else {
			titles, header = append(titles, row{cells: header}), top
		}
	}
	return titles, header, rows
}

// startsWithNumberedHeader reports whether the first row names sites by number.
func startsWithNumberedHeader(rows []row) bool {
	top, below := rows[0].cells, rows[1:]
	labels := column(below, 0)
	switch {
	case len(top) < 2 || len(below) == 0:
		return false
	case len(top) == len(below) && countsUp(top):
		return true
	case !all(labels, isNumber) || !all(labels, isIn(top[1:])):
		return false
	case isText(top[0]), top[0] == "" && below[0].cell(1) == "0":
		return true
	case !countsUp(top[1:]):
		// The corner is then the diagonal of a bare symmetric table.
		return false
	}
	// They may yet be a site's round trips, unless going by that site would be far the quicker way.
	return !isNumber(top[0]) || len(top) > 5 || slices.ContainsFunc(below, func(r row) bool {
		return slices.ContainsFunc(r.cells, func(cell string) bool { n, _ := parseNumber(cell); return n.value > 4*float64(len(top)) })
	})
}

// hasLabels reports whether the first column names sites.
func hasLabels(header []string, body []row) bool {
	labels := column(body, 0)
	if count(labels, isText) > count(labels, isNumber) {
		return true
	}
	return max(usualWidth(body), len(header)) > len(body) && all(labels, isNumber) && (countsUp(labels) || all(labels, isIn(header)))
}

// sortByHeader puts the rows in the order of the columns, as far as their labels are the columns' names.
func sortByHeader(header []string, body []row) error {
	labels := column(body, 0)
	if len(header) > len(labels) && isIn(header[1:])(header[0]) || len(header) > 0 && !isIn(labels)(header[0]) {
		header = header[1:]
	}
	places := numbersOf(header)
	n := len(labels)
	placed := make(map[int]bool)
	for _, label := range labels {
		if place, known := places[siteKey(label)]; known {
			placed[place] = true
		}
	}
	if len(placed) == n {
		slices.SortFunc(body, func(a, b row) int { return places[siteKey(a.cells[0])] - places[siteKey(b.cells[0])] })
		return nil
	}
	// A triangle without its diagonal has a row that no column has, and the other way round.
	if len(header) == n && (slices.Equal(labels[1:], header[:n-1]) || slices.Equal(labels[:n-1], header[1:])) {
		return nil
	}
	for i, label := range labels[:min(n, len(header))] {
		if _, known := places[siteKey(label)]; known && siteKey(label) != siteKey(header[i]) {
			return body[i].errorAt(0, fmt.Sprintf("found site %.40q where the header has %.40q; give each site one row, under the header's name for it", label, header[i]))
		}
	}
	return nil
}

// lastCells returns the last n cells, or none if there are fewer.
func lastCells(cells []string, n int) []string {
	if n > len(cells) {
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
