package latency

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// decoration is what a label or a title has round a site's name.
var decoration = regexp.MustCompile("^(to|from) |[*`]| ?[(\\[](ms|s|us)[)\\]]$")

// siteKey is the same for the spellings of one name.
func siteKey(name string) string {
	name = norm.NFKC.String(strings.ToLower(name))
	if strings.ContainsAny(name, " *`([") {
		name = decoration.ReplaceAllString(name, "")
	}
	return name
}

func isIn(names []string) func(string) bool {
	numbers := numbersOf(names)
	return func(name string) bool { _, known := numbers[siteKey(name)]; return known }
}

// isTotal reports whether a row or a column sums up the others, as a pivot table's last does.
var isTotal = regexp.MustCompile(`(?i)^((grand )?total|all|sum|average|avg|mean|median)$`).MatchString

// orderSites returns the sites of some pairs in the order of the table that they may have come from.
func orderSites(from, to []string) []string {
	upper := byMention(from, to)
	if all(upper, isNumber) {
		slices.SortFunc(upper, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) })
		return upper
	}
	// In a triangle, each site has one pair fewer than the last, however the list is sorted.
	pairs := make(map[string]int)
	for i := range from {
		if key := siteKey(from[i]); key != siteKey(to[i]) {
			pairs[key]++
		}
	}
	byPairs := func(a, b string) int { return pairs[siteKey(a)] - pairs[siteKey(b)] }
	triangle := slices.SortedFunc(slices.Values(upper), byPairs)
	for i, site := range triangle {
		if pairs[siteKey(site)] != i {
			return upper
		}
	}
	if lower := byMention(to, from); len(lower) > 2 && slices.IsSortedFunc(lower, byPairs) {
		return lower
	}
	slices.Reverse(triangle)
	return triangle
}

func byMention(first, second []string) (sites []string) {
	seen := make(map[string]bool)
	for i := range first {
		for _, name := range []string{first[i], second[i]} {
			if key := siteKey(name); !seen[key] {
				seen[key], sites = true, append(sites, name)
			}
		}
	}
	return sites
}

func numbersOf(sites []string) map[string]int {
	numbers := make(map[string]int)
	for i, site := range sites {
		numbers[siteKey(site)] = i
	}
	return numbers
}
