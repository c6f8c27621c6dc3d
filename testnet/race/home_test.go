package race

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

const homeHosts, homeLinks, homeUplink = 30, "tcp", 2_000_000

var (
	homeFlag   = flag.Bool("home", false, "run the home lines, by default with 30 hosts on tcp links")
	uplinkFlag = flag.Int("uplink", homeUplink, "home lines: each host's bits a second")
	lossFlag   = flag.Float64("loss", 0, "home lines: the share of packets that are lost")
	valueFlag  = flag.Int("value", 100_000, "home lines: bytes in a value")
	spanFlag   = flag.Duration("span", time.Minute, "home lines: how long puts arrive")
	loadsFlag  = flag.String("loads", "0.1,0.25,0.5,1,2,5,10", "home lines: offered loads, as multiples of what the lines carry")
)

// homeContenders leave out the optimistic kad-dht, which differs only in Provide. kad-dht
// has no quota, so Ringway's is set out of reach.
var homeContenders = []contender{kad, ringwayWith(challenger, routing.WithStoreLimit(1<<40))}

// flagOr gives a flag that both courses share another default.
func flagOr[T any](name string, value *T, otherwise T) T {
	flag.Visit(func(f *flag.Flag) {
		if f.Name == name {
			otherwise = *value
		}
	})
	return otherwise
}

func TestHomeLines(t *testing.T) {
	if !*homeFlag {
		t.Skip("takes minutes; give -home")
	}
	c, err := newHomeCourse(
		parameters{hosts: flagOr("hosts", hostsFlag, homeHosts), links: flagOr("links", linksFlag, homeLinks), matrix: *matrixFlag, seed: *seedFlag},
		homeParameters{line: fault.Line{Uplink: *uplinkFlag, Loss: *lossFlag}, valueBytes: *valueFlag, span: *spanFlag, loads: *loadsFlag})
	require.NoError(t, err)
	entrants, err := pickContenders(homeContenders, flagOr("contenders", contendersFlag, contenderNames(homeContenders)))
	require.NoError(t, err)

	all := raceHome(t, c, entrants, chosenArchive(t))
	fmt.Printf("\n%s\n", homeTable(c, all))
	if *plotFlag != "" {
		require.NoError(t, writeHomePlots(*plotFlag, c, all))
	}
}

// raceHome returns the entrants' results, and those saved earlier.
func raceHome(t *testing.T, c *homeCourse, entrants []contender, saved archive) []series {
	for _, entrant := range entrants {
		for _, load := range c.multiples {
			t.Run(fmt.Sprintf("%s/%g", entrant.name, load), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					r := runHomeHeat(t, c, entrant, load)
					require.NoError(t, saved.write(c.id(load), entrant.name, r))
					// A baseline's lost values are a figure, and no fault of ours.
					if !entrant.baseline {
						assert.Equal(t, r.Sampled, r.ReadBack, "acknowledged values must be there to read")
					}
				})
			})
		}
	}
	all, err := saved.loadHome(c)
	require.NoError(t, err)
	require.NotEmpty(t, all, "nobody has finished these home lines; see -contenders and -results")
	return all
}

func writeHomePlots(path string, c *homeCourse, all []series) error {
	for name, ch := range map[string]chart{"goodput": goodputChart(c, all), "lookups": lookupChart()} {
		if err := os.WriteFile(strings.TrimSuffix(path, ".svg")+"-"+name+".svg", []byte(ch.draw(c, all)), 0o644); err != nil {
			return err
		}
	}
	return nil
}
