package race

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

var (
	// kad-dht cannot estimate the size of a network of 20 hosts or fewer.
	hostsFlag      = flag.Int("hosts", 24, "number of hosts")
	opsFlag        = flag.Int("ops", 5, "operations of each kind")
	linksFlag      = flag.String("links", "memory", "memory, quic for real QUIC on simulated links, or tcp for simulated TCP")
	matrixFlag     = flag.String("matrix", "", "`file` of round trips between sites (default: the geographic model)")
	seedFlag       = flag.Uint64("seed", 1, "seed for identities, places, keys and askers")
	contendersFlag = flag.String("contenders", "kad,ringway", "who races, of "+contenderNames(contenders))
	resultsFlag    = flag.String("results", "", "`directory` that keeps results between runs")
	plotFlag       = flag.String("plot", "", "`file` for an SVG plot of the times; the home lines add -goodput and -lookups to its name")
)

func chosenCourse(t *testing.T) *course {
	c, err := newCourse(parameters{hosts: *hostsFlag, ops: *opsFlag, links: *linksFlag, matrix: *matrixFlag, seed: *seedFlag})
	require.NoError(t, err)
	return c
}

func chosenArchive(t *testing.T) archive {
	if *resultsFlag == "" {
		return archive(t.TempDir())
	}
	// A directory that cannot be made should fail now, not after a long run.
	require.NoError(t, os.MkdirAll(*resultsFlag, 0o755), "-results needs a directory")
	return archive(*resultsFlag)
}

func TestRace(t *testing.T) {
	c := chosenCourse(t)
	entrants, err := pickContenders(contenders, *contendersFlag)
	require.NoError(t, err)

	saved := chosenArchive(t)
	for _, entrant := range entrants {
		t.Run(entrant.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				require.NoError(t, saved.save(c, entrant.name, runHeat(t, c, entrant)))
			})
		})
	}

	results, err := saved.load(c)
	require.NoError(t, err)
	require.NotEmpty(t, results, "nobody has finished the course %s; see -contenders and -results", c.id())
	fmt.Printf("\n%s\n", table(c, contenders, results))
	if *plotFlag != "" {
		require.NoError(t, os.WriteFile(*plotFlag, []byte(plot(results)), 0o644))
	}
}

func pickContenders(field []contender, list string) ([]contender, error) {
	var picked []contender
	for name := range strings.FieldsSeq(strings.ReplaceAll(list, ",", " ")) {
		i := slices.IndexFunc(field, func(c contender) bool { return c.name == name })
		if i < 0 {
			return nil, fmt.Errorf("unknown contender %q; choose from %s", name, contenderNames(field))
		}
		picked = append(picked, field[i])
	}
	return picked, nil
}

func contenderNames(field []contender) string {
	var names []string
	for _, c := range field {
		names = append(names, c.name)
	}
	return strings.Join(names, ",")
}
