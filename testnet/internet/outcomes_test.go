package internet

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// An outcome is how one of the trial's lookups went.
type outcome struct {
	// up is by the schedule alone, so it is the same for every router. A provider that is
	// up is reachable unless it is behind a NAT and has no relay.
	up, reachable bool
	site          wan.Site
	// warm is set if the two hosts had a connection before the lookup.
	warm bool
	// These are set if that host has lately had a mishap.
	seekerTroubled, providerTroubled bool

	took time.Duration
	// failure is empty if a stream carried a byte.
	failure string
}

type outcomes []*outcome

func (all outcomes) where(keep func(*outcome) bool) outcomes {
	return slices.DeleteFunc(slices.Clone(all), func(o *outcome) bool { return !keep(o) })
}

func (all outcomes) reachable() outcomes {
	return all.where(func(o *outcome) bool { return o.reachable })
}

func (all outcomes) connected() outcomes {
	return all.where(func(o *outcome) bool { return o.failure == "" })
}

func (all outcomes) share() float64 { return float64(len(all.connected())) / float64(len(all)) }

// time is a quantile over those that connected.
func (all outcomes) time(q float64) time.Duration {
	var times []time.Duration
	for _, o := range all.connected() {
		times = append(times, o.took)
	}
	return quantile(times, q)
}

func (o *outcome) cause() string {
	switch {
	case !o.up:
		return "the provider is down, offline or about to move"
	case !o.reachable:
		return "the provider has no relay"
	case o.providerTroubled:
		return o.failure + ", just after the provider's mishap"
	case o.seekerTroubled:
		return o.failure + ", just after the seeker's mishap"
	default:
		return o.failure
	}
}

// String gives two Markdown tables.
func (all outcomes) String() string {
	var b strings.Builder
	b.WriteString("\n| Providers | Lookups | Connected | Median | p95 |\n|---|---|---|---|---|\n")
	row := func(name string, some outcomes) {
		fmt.Fprintf(&b, "| %s | %d | %.2f%% | %v | %v |\n", name, len(some), 100*some.share(), some.time(0.5), some.time(0.95))
	}
	row("All", all)
	row("Up", all.where(func(o *outcome) bool { return o.up }))
	row("Reachable", all.reachable())
	row("Reachable, connected already", all.reachable().where(func(o *outcome) bool { return o.warm }))
	row("Reachable, not connected yet", all.reachable().where(func(o *outcome) bool { return !o.warm }))
	for _, site := range []wan.Site{wan.Public, wan.Cloud, wan.ConeNAT, wan.SymmetricNAT} {
		row(fmt.Sprint("Reachable, ", site), all.reachable().where(func(o *outcome) bool { return o.site == site }))
	}

	tally := map[string]int{}
	for _, o := range all.where(func(o *outcome) bool { return o.failure != "" }) {
		tally[o.cause()]++
	}
	b.WriteString("\n| Failures | Cause |\n|---|---|\n")
	commonest := func(a, b string) int { return cmp.Or(tally[b]-tally[a], strings.Compare(a, b)) }
	for _, cause := range slices.SortedFunc(maps.Keys(tally), commonest) {
		fmt.Fprintf(&b, "| %d | %s |\n", tally[cause], cause)
	}
	return b.String()
}
