package papers

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFailedClaimFailsTheRun(t *testing.T) {
	defer func(all []experiment) { experiments = all }(experiments)
	experiments = append(slices.Clone(experiments), experiment{"made-up", "Three claims", func(l *lab) error {
		l.assert(true, "one that holds", "yes")
		l.note("one that is only noted", "no")
		l.assert(false, "one that fails", "no")
		return nil
	}})
	var out strings.Builder
	require.ErrorContains(t, Run(t.Context(), &out, Setup{Peers: 10}, []string{"made-up"}, false), "failed: 1")
	require.Regexp(t, `ok +one that holds +yes\n +noted +one that is only noted +no\n +FAILED one that fails`, out.String())
}

func TestOscarBeatsMercuryOnSkewedKeysAlone(t *testing.T) {
	l := &lab{Setup: Setup{Peers: 150, Seed: 1, Names: madeUpNames(1, 600)}, ctx: t.Context()}
	populations := []*population{l.population(l.anyName, constant(9)), l.population(l.anyName, constant(9)), l.population(uniformKey, constant(9))}
	populations[1].mercury, populations[2].mercury = true, true
	results, err := l.measureOscars(l.Peers, populations...)
	require.NoError(t, err)
	oscar, mercury, uniformMercury := results[0].Hops.Mean, results[1].Hops.Mean, results[2].Hops.Mean
	require.Greater(t, mercury, 1.1*oscar)
	require.Less(t, uniformMercury, 1.1*oscar, "the baseline must be a fair one")
}
