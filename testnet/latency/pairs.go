package latency

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// These find a list's columns by their titles.
var (
	fromTitle  = regexp.MustCompile(`(?i)^(from|src|source|origin|sender)($|[^a-z])`)
	toTitle    = regexp.MustCompile(`(?i)^(to|dst|dest|destination|target|receiver)($|[^a-z])`)
	meanTitle  = regexp.MustCompile(`(?i)avg|average|mean|median|p50`)
	rttTitle   = regexp.MustCompile(`(?i)rtt|round.?trip|latency|ping|delay`)
	otherTitle = regexp.MustCompile(`(?i)jitter|hop|count|loss|lost|pings|samples|probes|packets|dev|std|ttl|port|bytes|size|distance`)
)

// pairColumns are those of a file that has a row for each pair of sites.
type pairColumns struct{ from, to, rtt int }

// readPairs returns nil and no error for a file with another layout.
func readPairs(rows []row) (*survey, error) {
	width := usualWidth(rows)
	titles, body := findPairs(rows, width)
	if len(body) == 0 {
		return nil, nil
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
	sites := orderSites(column(body, columns.from), column(body, columns.to))
	numbers := numbersOf(sites)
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

// findPairs returns the rows that may be pairs, and those above them.
func findPairs(rows []row, width int) (titles, body []row) {
	start := slices.IndexFunc(rows, func(r row) bool { return len(r.cells) == width && slices.ContainsFunc(r.cells, isNumber) })
	if width < 3 || start < 0 {
		return nil, nil
	}
	// Files that are joined together each bring their header.
	isRepeat := func(r row) bool { return start > 0 && slices.Equal(r.cells, rows[start-1].cells) }
	rows = slices.Concat(rows[:start], slices.DeleteFunc(slices.Clone(rows[start:]), isRepeat))

	first, rest := rows[start].cells, rows[start+1:]
	isSite := isIn(slices.Concat(column(rest, 0), column(rest, 1)))
	// Matrix Market's first row has the size, and pandas calls a column without a name 0.
	if strings.HasPrefix(rows[0].cells[0], "%%MatrixMarket") || width == 3 && first[2] == "0" && !isNumber(first[0]) && !isSite(first[0]) {
		start++
	}
	// A first pair whose round trip is no number must not pass for a title.
	for start > 0 && len(rows[start-1].cells) == width && all(rows[start-1].cells[:2], isSite) && !isNumber(rows[start-1].cells[2]) {
		start--
	}
	end := len(rows)
	for ; end > start; end-- {
		if last := rows[end-1].cells; !isTotal(last[0]) && (len(last) == width || slices.ContainsFunc(last, isNumber)) {
			break
		}
	}
	return rows[:start], rows[start:end]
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
	c.from, c.to = mostVaried(header, body, fromTitle), mostVaried(header, body, toTitle)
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
	numbers = slices.DeleteFunc(numbers, func(i int) bool {
		return i == c.from || i == c.to || otherTitle.MatchString(header[i]) || i == 0 && len(body) > 1 && countsUp(column(body, i))
	})
	for _, fits := range []func(string) bool{rttTitle.MatchString, meanTitle.MatchString, func(title string) bool { return declaredUnit(title) != 0 }} {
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

// mostVaried returns the column with a fitting title and the most names, such as src beside src_region, or -1.
func mostVaried(header []string, body []row, title *regexp.Regexp) int {
	best, most := -1, 0
	for i := range header {
		if !title.MatchString(header[i]) {
			continue
		}
		if names := len(numbersOf(column(body, i))); names > most || names == most && best >= 0 && len(header[i]) < len(header[best]) {
			best, most = i, names
		}
	}
	return best
}
