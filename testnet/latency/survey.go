package latency

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// A survey gathers the round trips that a file has, whatever its layout.
type survey struct {
	sites []string
	// unit is that of a number without one, or zero if the file does not say.
	unit time.Duration
	// sums and counts go row by row. A pair may be measured many times, or never.
	sums   []time.Duration
	counts []int32
	marks  decimalMarks
	// small and large count the numbers without a unit that hardly are milliseconds.
	unitless, small, large int
}

func newSurvey(sites []string, unit time.Duration) *survey {
	cells := len(sites) * len(sites)
	return &survey{sites: sites, unit: unit, sums: make([]time.Duration, cells), counts: make([]int32, cells)}
}

const unitAdvice = `name the unit in a title, the corner or the cells, as in "RTT (s)", "RTT (ms)" or "RTT (us)"`

// add takes the ith cell of a row for the round trip between two sites.
func (s *survey) add(from, to int, r row, i int) error {
	n, ok := parseNumber(r.cells[i])
	rtt := n.value * float64(cmp.Or(n.unit, s.unit, time.Millisecond))
	switch {
	case !ok && !isGap(r.cells[i]):
		return r.errorAt(i, fmt.Sprintf("%.40q is not a number; write it like 12.5, with no thousands separator, or leave it empty", r.cells[i]))
	case !ok || rtt < 0 || rtt > float64(9*time.Second) && strings.Trim(n.digits, "9") == "" && len(n.digits) > 3:
		return nil
	case rtt > float64(maxRTT):
		return r.errorAt(i, fmt.Sprintf("%.40q is over a minute; leave it empty if it timed out, or %s", r.cells[i], unitAdvice))
	case rtt == 0:
		// It marks the cell as filled, and lowers no mean.
		s.sums[from*len(s.sites)+to] |= zeroSeen
		return nil
	}
	s.sums[from*len(s.sites)+to] += time.Duration(math.Round(rtt/1000)) * time.Microsecond
	s.counts[from*len(s.sites)+to]++
	if n.unit == 0 && s.unit == 0 && from != to {
		s.unitless++
		if n.value < 1 {
			s.small++
		} else if n.value > 5000 {
			s.large++
		}
	}
	return s.marks.note(n.digits, r, i)
}

// zeroSeen is a bit that whole microseconds leave free.
const zeroSeen = time.Nanosecond

// roundTrips returns the table, row by row. One direction stands in for the other.
func (s *survey) roundTrips() ([]time.Duration, error) {
	switch {
	case len(s.sites) == 0:
		return nil, errNoNumbers
	case s.marks.err() != nil:
		return nil, s.marks.err()
	case 2*s.small > s.unitless:
		return nil, fmt.Errorf("most round trips are below 1, so they may be seconds or milliseconds; %s", unitAdvice)
	case 2*s.large > s.unitless:
		return nil, fmt.Errorf("most round trips are over 5,000, so they may be microseconds or milliseconds; %s", unitAdvice)
	}
	n, rtts := len(s.sites), make([]time.Duration, len(s.sums))
	for a := range n {
		for b := range n {
			rtts[a*n+b] = cmp.Or(s.mean(a*n+b), s.mean(b*n+a))
		}
	}
	for a := range n {
		for b := range a {
			if rtts[a*n+b] > 0 {
				continue
			}
			if zero := (s.sums[a*n+b]|s.sums[b*n+a])&zeroSeen != 0; !zero || !together(rtts[a*n:][:n], rtts[b*n:][:n]) {
				return nil, fmt.Errorf("sites %.40q and %.40q have no round trip in either direction; fill one in, or remove one of the sites", s.sites[b], s.sites[a])
			}
		}
	}
	return rtts, nil
}

func (s *survey) mean(i int) time.Duration {
	return (s.sums[i] &^ zeroSeen) / time.Duration(max(s.counts[i], 1))
}

// together reports whether a zero between two sites can be a measurement: they must be
// about as far as each other from most third ones.
func together(a, b []time.Duration) bool {
	const samples = 32
	balance := 0
	for i := 0; i < len(a); i += len(a)/samples + 1 {
		switch {
		case a[i] == 0 || b[i] == 0:
		case (a[i] - b[i]).Abs() <= 2*time.Millisecond+min(a[i], b[i])/20:
			balance++
		default:
			balance--
		}
	}
	return balance >= 0
}

// decimalMarks refuses a file in which "1,234" or "1.234" may stand for over a thousand: one
// that uses both marks, or one of whole numbers whose few marks all have three digits after them.
type decimalMarks struct {
	mark                       byte
	doubt                      error
	numbers, marked, threeLong int
}

func (m *decimalMarks) note(digits string, r row, i int) error {
	m.numbers++
	at := strings.IndexAny(digits, ".,")
	if at < 0 {
		return nil
	}
	if m.marked++; m.marked == 1 {
		m.mark = digits[at]
		m.doubt = r.errorAt(i, fmt.Sprintf("%.40q may be a fraction or thousands; drop the thousands separator, or add a fourth decimal", digits))
	}
	if digits[at] != m.mark {
		return r.errorAt(i, fmt.Sprintf("%.40q has %q where earlier cells have %q; use one decimal mark and no thousands separator", digits, digits[at], m.mark))
	}
	if len(digits[at+1:]) == 3 && digits[0] != '0' {
		m.threeLong++
	}
	return nil
}

func (m *decimalMarks) err() error {
	if m.threeLong == m.marked && 2*m.marked < m.numbers {
		return m.doubt
	}
	return nil
}

// unitOfTitles returns the unit that some rows above or below the data declare, or zero.
func unitOfTitles(titles []row) (unit time.Duration) {
	for _, r := range titles {
		// A space or a comma may have cut the title into cells.
		unit = cmp.Or(unit, declaredUnit(strings.Join(slices.DeleteFunc(slices.Clone(r.cells), isGap), " ")))
	}
	return unit
}
