package latency

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// These find a list's columns by their titles.
var (
	fromTitle = regexp.MustCompile(`(?i)^(from|src|source|origin|sender)($|[^a-z])`)
	toTitle   = regexp.MustCompile(`(?i)^(to|dst|dest|destination|target|receiver)($|[^a-z])`)
	meanTitle = regexp.MustCompile(`(?i)avg|average|mean|median|p50`)
	rttTitle  = regexp.MustCompile(`(?i)rtt|round.?trip|latency|ping|delay`)
)

// pairColumns are those of a file that has a row for each pair of sites.
type pairColumns struct{ from, to, rtt int }

// readPairs returns nil and no error for a file with another layout.
func readPairs(rows []row) (*survey, error) {
	width := usualWidth(rows)
	start := slices.IndexFunc(rows, func(r row) bool { return len(r.cells) == width && slices.ContainsFunc(r.cells, isNumber) })
	if width < 3 || start < 0 {
		return nil, nil
	}
	// A first pair whose round trip is no number must not pass for a title.
	isSite := isIn(slices.Concat(column(rows[start:], 0), column(rows[start:], 1)))
	for start > 0 && len(rows[start-1].cells) == width && all(rows[start-1].cells[:2], isSite) && !isSite(rows[start-1].cells[2]) {
		start--
	}
	titles, body := rows[:start], rows[start:]
	for !slices.ContainsFunc(body[len(body)-1].cells, isNumber) && len(body[len(body)-1].cells) != width {
		body = body[:len(body)-1]
	}
	header := make([]string, width)
	for i, r := range slices.Backward(titles) {
		if len(r.cells) == width && count(r.cells, isText) >= 3 {
			header, titles = r.cells, titles[:i]
			break
		}
	}
	columns, found, err := findColumns(header, body)
	if !found || err != nil {
		return nil, err
	}
	// A row that lacks its round trip says no more than no row.
	body = slices.DeleteFunc(slices.Clone(body), func(r row) bool { return len(r.cells) <= max(columns.from, columns.to, columns.rtt) })
	sites, numbers := columns.sites(body)
	if len(sites) > maxSites {
		return nil, fmt.Errorf("the pairs name %d sites; keep at most %d", len(sites), maxSites)
	}
	s := newSurvey(sites, cmp.Or(declaredUnit(header[columns.rtt]), unitOfTitles(titles)))
	for _, r := range body {
		if len(r.cells) > width {
			return nil, r.errorAt(width, fmt.Sprintf("%d cells where other rows have %d; %s", len(r.cells), width, separatorAdvice))
		}
		if err := s.add(numbers[siteKey(r.cells[columns.from])], numbers[siteKey(r.cells[columns.to])], r, columns.rtt); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func findColumns(header []string, body []row) (c pairColumns, found bool, err error) {
	var texts, numbers []int
	for i := range header {
		if cells := column(body, i); 2*count(cells, isText) > len(cells) {
			texts = append(texts, i)
		} else {
			numbers = append(numbers, i)
		}
	}
	c.from, c.to = slices.IndexFunc(header, fromTitle.MatchString), slices.IndexFunc(header, toTitle.MatchString)
	switch {
	case c.from >= 0 && c.to >= 0:
	case len(texts) == 2 && slices.ContainsFunc(column(body, texts[1]), isIn(column(body, texts[0]))), len(texts) == 2 && len(header) == 3:
		c.from, c.to = texts[0], texts[1]
	case len(header) == 3 && len(body) > 4 && len(texts) == 0:
		// No table of three columns has so many rows.
		c.from, c.to = 0, 1
	default:
		return c, false, nil
	}
	numbers = slices.DeleteFunc(numbers, func(i int) bool { return i == c.from || i == c.to })
	for _, fits := range []func(string) bool{meanTitle.MatchString, rttTitle.MatchString, func(title string) bool { return declaredUnit(title) != 0 }} {
		if fitting := slices.DeleteFunc(slices.Clone(numbers), func(i int) bool { return !fits(header[i]) }); len(fitting) > 0 {
			numbers = fitting
		}
	}
	if len(numbers) != 1 {
		return c, true, body[0].errorAt(0, `no one column is plainly the round trip; give the titles "from", "to" and "rtt", and `+separatorAdvice)
	}
	c.rtt = numbers[0]
	return c, true, nil
}

// sites returns them in the order of the table that the pairs may have come from, and their numbers by key.
func (c pairColumns) sites(body []row) (sites []string, numbers map[string]int) {
	order := []int{c.from, c.to}
	if len(body) > 1 && !isIn(column(body, c.from))(body[0].cells[c.to]) {
		// That was a lower triangle.
		slices.Reverse(order)
	}
	numbers = make(map[string]int)
	for _, r := range body {
		for _, i := range order {
			if _, known := numbers[siteKey(r.cells[i])]; !known {
				numbers[siteKey(r.cells[i])], sites = 0, append(sites, r.cells[i])
			}
		}
	}
	if all(sites, isNumber) {
		slices.SortFunc(sites, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) })
	}
	for i, site := range sites {
		numbers[siteKey(site)] = i
	}
	return sites, numbers
}

// siteKey is the same for the spellings of one name.
func siteKey(name string) string { return norm.NFKC.String(strings.ToLower(name)) }

func isIn(names []string) func(string) bool {
	keys := make(map[string]bool)
	for _, name := range names {
		keys[siteKey(name)] = true
	}
	return func(name string) bool { return keys[siteKey(name)] }
}
