package delegated

import (
	"net/url"
	"slices"
	"strings"

	ma "github.com/multiformats/go-multiaddr"
)

// unknown stands for a record that has no addresses, or no transfer protocols.
const unknown = "unknown"

// A filter is a request's filter-addrs and filter-protocols.
type filter struct {
	// An address needs one of the wanted multiaddr protocols, if there are any, and none of the unwanted.
	wanted, unwanted []string
	// rejectsAll is set if a transfer protocol is required, since Ringway's records name none.
	rejectsAll bool
}

func parseFilter(query url.Values) (f filter) {
	names := func(parameter string) []string {
		return strings.FieldsFunc(strings.ToLower(query.Get(parameter)), func(r rune) bool { return r == ',' })
	}
	for _, name := range names("filter-addrs") {
		if negated, ok := strings.CutPrefix(name, "!"); ok {
			f.unwanted = append(f.unwanted, negated)
		} else {
			f.wanted = append(f.wanted, name)
		}
	}
	protocols := names("filter-protocols")
	f.rejectsAll = len(protocols) > 0 && !slices.Contains(protocols, unknown)
	return f
}

// apply returns the addresses that pass, and whether their peer does.
func (f filter) apply(addrs []ma.Multiaddr) ([]ma.Multiaddr, bool) {
	if len(f.wanted)+len(f.unwanted) == 0 || len(addrs) == 0 && slices.Contains(f.wanted, unknown) {
		return addrs, !f.rejectsAll
	}
	passed := ma.FilterAddrs(addrs, func(addr ma.Multiaddr) bool {
		hasAny := func(names []string) bool {
			return slices.ContainsFunc(addr, func(c ma.Component) bool { return slices.Contains(names, c.Protocol().Name) })
		}
		return !hasAny(f.unwanted) && (len(f.wanted) == 0 || hasAny(f.wanted))
	})
	return passed, len(passed) > 0 && !f.rejectsAll
}
