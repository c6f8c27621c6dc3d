package latency

import (
	"fmt"
	"slices"
)

const separatorAdvice = "if commas are decimal marks, separate cells with semicolons"

// fillSquare returns a row for each site, whose ith cell is for the ith site. Rows may end early.
func fillSquare(body []row) ([]row, error) {
	if len(body) > maxSites {
		return nil, body[maxSites].errorAt(0, fmt.Sprintf("too many rows; keep at most %d sites", maxSites))
	}
	sites := usualWidth(body)
	for i := range body {
		for cells := &body[i].cells; len(*cells) > 0 && isGap((*cells)[len(*cells)-1]); {
			*cells = (*cells)[:len(*cells)-1]
		}
	}
	switch {
	case len(body[0].cells) == 1 && isLowerTriangle(body):
		if !hasDiagonal(body) {
			body = slices.Insert(body, 0, row{})
		}
		return body, nil
	case isFlushLeft(body):
		for i := range body {
			body[i].indent(i)
		}
		sites = len(body)
	case !slices.ContainsFunc(body, func(r row) bool { return len(r.cells) > len(body) || r.span < len(body) }):
		sites = len(body)
	}
	if isUpperTriangle(body) {
		if len(body) == sites && !hasDiagonal(body) {
			for i := range body {
				body[i].indent(1)
			}
			sites++
		}
		if len(body) == sites-1 && hasDiagonal(body) {
			body = append(body, row{span: sites})
		}
	}
	if err := checkShape(body, sites); err != nil {
		return nil, err
	}
	return sortByDiagonal(body)
}

// isLowerTriangle reports whether each row is one cell longer than the last.
func isLowerTriangle(rows []row) bool {
	for i, r := range rows {
		if len(r.cells) != len(rows[0].cells)+i {
			return false
		}
	}
	return len(rows) > 1
}

// isFlushLeft reports whether the rows are an upper triangle without its empty cells.
func isFlushLeft(rows []row) bool {
	for i, r := range rows {
		if len(r.cells) != len(rows)-i {
			return false
		}
	}
	return len(rows) > 1 && (len(rows) > 2 || rows[1].span == 1 && (rows[0].cells[0] == rows[1].cells[0] || !isBlank(rows[0].cells[0])))
}

func isUpperTriangle(rows []row) bool {
	for i, r := range rows {
		if !all(r.cells[:min(i, len(r.cells))], isGap) {
			return false
		}
	}
	return len(rows) > 1 || len(rows[0].cells) > 1
}

// hasDiagonal reports whether a triangle's edge has the round trips within sites, and not between them.
func hasDiagonal(triangle []row) bool {
	var edge, rest, others float64
	for i, r := range triangle {
		for j, cell := range r.cells {
			switch n, _ := parseNumber(cell); {
			case n.value <= 0:
			case i == j:
				edge += n.value
			default:
				rest, others = rest+n.value, others+1
			}
		}
	}
	return edge/float64(len(triangle)) <= rest/max(others, 1)/20
}

func checkShape(body []row, sites int) error {
	for i, r := range body {
		// A cell that is left out, rather than empty, may have moved those after it.
		if len(r.cells) > sites || r.span < sites && (i != sites-1 || r.span != sites-1 || slices.ContainsFunc(r.cells, isBlank)) {
			return r.errorAt(min(len(r.cells), sites), fmt.Sprintf("%d values where other rows have %d; give one for each site", len(r.cells), sites))
		}
	}
	if len(body) != sites {
		return body[min(len(body)-1, sites)].errorAt(0, fmt.Sprintf(
			"the table has %d rows of %d values; keep one row and one column for each site and no others, and %s",
			len(body), sites, separatorAdvice))
	}
	return nil
}

// sortByDiagonal undoes a sorting of the rows alone, which shows if each has one zero, or else one gap, in a column of its own.
func sortByDiagonal(square []row) ([]row, error) {
	isZero := func(cell string) bool { n, ok := parseNumber(cell); return ok && n.value == 0 }
	for _, marks := range []func(string) bool{isZero, isBlank} {
		sorted, placed := make([]row, len(square)), 0
		for _, r := range square {
			cells := append(slices.Clone(r.cells), make([]string, len(square)-len(r.cells))...)
			if site := slices.IndexFunc(cells, marks); count(cells, marks) == 1 && sorted[site].line == 0 {
				sorted[site] = r
				placed++
			}
		}
		if placed == len(square) {
			return sorted, nil
		}
	}
	isWhole := func(r row) bool { return len(r.cells) == len(square) && !slices.ContainsFunc(r.cells, isBlank) }
	if hasDiagonal(square) || slices.ContainsFunc(square, isWhole) {
		return square, nil
	}
	for i, r := range square {
		if !isBlank(r.cell(i)) {
			return nil, r.errorAt(i, "a site is far from itself, so the rows seem to be in another order than the columns; label both with the same names")
		}
	}
	return square, nil
}
