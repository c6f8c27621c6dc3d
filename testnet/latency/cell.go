package latency

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// units are by their names in lower case, without a plural's s.
var units = map[string]time.Duration{
	"s": time.Second, "sec": time.Second, "second": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "milli": time.Millisecond, "millisecond": time.Millisecond,
	"us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "usec": time.Microsecond, "µsec": time.Microsecond,
	"micro": time.Microsecond, "microsecond": time.Microsecond,
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nano": time.Nanosecond, "nanosecond": time.Nanosecond,
}

// unitNamed returns zero for a word that names none.
func unitNamed(word string) time.Duration {
	word = strings.ToLower(strings.TrimSpace(word))
	if unit := units[word]; unit != 0 || len(word) < 4 {
		return unit
	}
	return units[strings.TrimSuffix(word, "s")]
}

// A unit in a title must stand as one, since "every 5 seconds" declares nothing. One as short as "s"
// or "us" must be alone, in brackets or after a word for the time, unlike that of "eu/us".
var declaration = regexp.MustCompile(`(?i)\b(ms)\b|(?:^|[(\[_/:=]\s*|\bin )(\pL{3,})\s*(?:$|[)\],.;])|` +
	`(?:^|[(\[]|(?:rtt|latenc(?:y|ies)|pings?|times?|delays?|trips?|units?|avg|mean|median|values?)(?: in |[ _:=-]+)|rtt/?)(\pL+)\s*(?:$|[)\],.;])`)

// declaredUnit returns the one that a title names, as in "rtt_us", "RTT (s)" or "in seconds", or else zero.
func declaredUnit(title string) time.Duration {
	for _, match := range declaration.FindAllStringSubmatch(title, -1) {
		if word := match[1] + match[2] + match[3]; word != "US" && unitNamed(word) != 0 {
			return unitNamed(word)
		}
	}
	return 0
}

// A number is a cell such as "12.5", "12,5" or "0.2 s".
type number struct {
	digits string
	value  float64
	// unit is zero if the cell has none.
	unit time.Duration
}

func parseNumber(cell string) (n number, ok bool) {
	// ParseFloat alone would take "NaN", "Inf" and hexadecimal.
	rest := strings.TrimLeft(cell, "0123456789.,+-eE")
	n.digits = cell[:len(cell)-len(rest)]
	if rest != "" {
		n.unit = unitNamed(rest)
	}
	if n.digits == "" || rest != "" && n.unit == 0 || strings.HasSuffix(n.digits, ",") {
		return n, false
	}
	var err error
	n.value, err = strconv.ParseFloat(strings.Replace(n.digits, ",", ".", 1), 64)
	return n, err == nil
}

func isNumber(cell string) bool {
	_, ok := parseNumber(cell)
	return ok
}

var gapWords = []string{"nan", "na", "n/a", "#n/a", "n.a", "<na>", "null", "nil", "none", `\n`, "x", "inf", "+inf", "infinity", "∞", "missing", "unknown", "timeout"}

// isGap reports whether a cell says that there is no measurement.
func isGap(cell string) bool {
	word := strings.Trim(cell, "-–—−?*.:_")
	return word == "" || cell == "−1" || slices.ContainsFunc(gapWords, func(gap string) bool { return strings.EqualFold(gap, word) })
}

// isBlank also allows the numbers that stand for no measurement.
func isBlank(cell string) bool {
	if n, ok := parseNumber(cell); ok {
		return n.value <= 0
	}
	return isGap(cell)
}

func isText(cell string) bool { return !isNumber(cell) && !isGap(cell) }

func count(cells []string, is func(string) bool) (n int) {
	for _, cell := range cells {
		if is(cell) {
			n++
		}
	}
	return n
}

func all(cells []string, is func(string) bool) bool { return count(cells, is) == len(cells) }
