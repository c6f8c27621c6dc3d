package latency

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// parseRoundTrips returns a square's cells, row by row.
func parseRoundTrips(square []row) ([]time.Duration, error) {
	rtts := make([]time.Duration, 0, len(square)*len(square))
	for site, r := range square {
		for i, cell := range r.cells {
			millis, ok := parseNumber(cell)
			switch {
			case isEmpty(cell) && i == site:
			case isEmpty(cell):
				return nil, r.errorAt(i, "the round trip is missing; fill it in, or remove the site")
			case !ok:
				return nil, r.errorAt(i, fmt.Sprintf(
					"%.40q is not a number; write milliseconds like 12.5, with no unit or thousands separator", cell))
			case millis < 0:
				return nil, r.errorAt(i, fmt.Sprintf("%.40q is negative; give the round trip, or remove the site", cell))
			case millis > float64(maxRTT.Milliseconds()):
				return nil, r.errorAt(i, fmt.Sprintf("%.40q is over a minute; write round trips in milliseconds", cell))
			}
			rtts = append(rtts, time.Duration(math.Round(millis*1000))*time.Microsecond)
		}
	}
	return rtts, checkDecimalMarks(square)
}

// checkDecimalMarks refuses a table in which "1,234" or "1.234" may stand for
// over a thousand: one that uses both marks, or one of whole numbers whose few
// marks all have three digits after them.
func checkDecimalMarks(square []row) error {
	var (
		mark              byte
		doubt             error
		marked, threeLong int
	)
	for _, r := range square {
		for i, cell := range r.cells {
			at := strings.IndexAny(cell, ".,")
			if at < 0 {
				continue
			}
			if marked++; marked == 1 {
				mark = cell[at]
				doubt = r.errorAt(i, fmt.Sprintf(
					"%.40q may be a fraction or thousands; drop the thousands separator, or add a fourth decimal", cell))
			}
			if cell[at] != mark {
				return r.errorAt(i, fmt.Sprintf(
					"%.40q has %q where earlier cells have %q; use one decimal mark and no thousands separator", cell, cell[at], mark))
			}
			if len(cell[at+1:]) == 3 && cell[0] != '0' {
				threeLong++
			}
		}
	}
	if offDiagonal := len(square) * (len(square) - 1); threeLong == marked && 2*marked < offDiagonal {
		return doubt
	}
	return nil
}

// parseNumber reads a finite number with a decimal point or a decimal comma.
func parseNumber(cell string) (float64, bool) {
	// ParseFloat alone would take "NaN", "Inf" and hexadecimal.
	if strings.Trim(cell, "0123456789.,+-eE") != "" || strings.HasSuffix(cell, ",") {
		return 0, false
	}
	number, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	return number, err == nil
}

func isNumber(cell string) bool {
	_, ok := parseNumber(cell)
	return ok
}

func isEmpty(cell string) bool { return cell == "" || cell == "-" }

func countNumbers(cells []string) int {
	count := 0
	for _, cell := range cells {
		if isNumber(cell) {
			count++
		}
	}
	return count
}
