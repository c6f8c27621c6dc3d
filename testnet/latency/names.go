package latency

import (
	"cmp"
	"slices"
	"time"
)

// readByName reads a triangle that lacks its empty row and column, so that one site has only
// a row and another only a column. It returns nil and no error for any other table.
func readByName(header []string, body []row, unit time.Duration) (*survey, error) {
	n, labels := len(body), column(body, 0)
	if n < 3 || n > maxSites || len(header) != n+1 || count(labels, isIn(header[1:])) != n-1 || slices.ContainsFunc(body, func(r row) bool { return r.span != n+1 || len(r.cells) > n+1 }) {
		return nil, nil
	}
	var from, to []string
	lengths := make(map[int]bool)
	for _, r := range body {
		lengths[len(r.cells)-count(r.cells[1:], isBlank)] = true
		for i, cell := range r.cells[1:] {
			if !isBlank(cell) {
				from, to = append(from, r.cells[0]), append(to, header[i+1])
			}
		}
	}
	sites := orderSites(from, to)
	if len(lengths) != n || len(from) != n*(n+1)/2 || len(sites) != n+1 {
		return nil, nil
	}
	s, numbers := newSurvey(sites, cmp.Or(declaredUnit(header[0]), unit)), numbersOf(sites)
	for _, r := range body {
		for i := 1; i < len(r.cells); i++ {
			if err := s.add(numbers[siteKey(r.cells[0])], numbers[siteKey(header[i])], r, i); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// siteColumns returns the labels' column and then the sites', if the labels are not first or there are columns of notes.
func siteColumns(header []string, body []row) []int {
	if slices.ContainsFunc(body, func(r row) bool { return len(r.cells) > len(header) }) {
		return nil
	}
	labels, sites := -1, []int(nil)
	for i, isSite := 0, isIn(header); i < len(header); i++ {
		switch cells := column(body, i); {
		case labels < 0 && all(cells, isText) && all(cells, isSite):
			labels = i
		case isTotal(header[i]) && i > 0:
		case slices.ContainsFunc(cells, isNumber) || !slices.ContainsFunc(cells, isText):
			sites = append(sites, i)
		}
	}
	if labels >= 0 && len(sites) > len(body) {
		isLabel := isIn(column(body, labels))
		sites = slices.DeleteFunc(sites, func(i int) bool { return i < labels && !isLabel(header[i]) })
	}
	if labels < 0 || len(sites) != len(body) || labels == 0 && len(sites) == len(header)-1 {
		return nil
	}
	if labels > sites[0] {
		// The columns have been moved, so it is the rows that have the sites' order.
		places := numbersOf(column(body, labels))
		slices.SortStableFunc(sites, func(a, b int) int { return places[siteKey(header[a])] - places[siteKey(header[b])] })
	}
	return append([]int{labels}, sites...)
}
