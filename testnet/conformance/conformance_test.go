package conformance

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var long = flag.Bool("long", false, "have hosts come and go on every overlay")

func TestOurOverlaysConform(t *testing.T) {
	for _, o := range catalogue.All() {
		t.Run(o.Name(), func(t *testing.T) {
			t.Parallel()
			if *long || slices.ContainsFunc(catalogue.Principal(), func(p overlay.Overlay) bool { return p.Name() == o.Name() }) {
				Run(t, o)
			} else {
				runQuickChecks(t, o)
			}
		})
	}
}

func TestTheirVariantsConformInTheSimulator(t *testing.T) {
	for _, o := range []overlay.Overlay{
		debruijn.New(debruijn.WithBase(2), debruijn.WithTwoPhase()),
		debruijn.New(debruijn.WithBase(5), debruijn.WithTwoPhase()),
		hypercube.New(hypercube.WithProximity(4)),
	} {
		for _, c := range simulatorChecks {
			require.NoError(t, c.check(o), "%s: %s", o.Name(), c.name)
		}
	}
}

// A flawed overlay is de Bruijn with one of its methods replaced.
type flawed struct {
	overlay.Overlay
	maintain func(overlay.Node, overlay.Task) time.Duration
	nextHops func(overlay.Route) []overlay.Hop
}

type flawedTable struct {
	flawed
	overlay.Table
	node overlay.Node
}

func (f flawed) NewTable(node overlay.Node) (overlay.Table, error) {
	table, err := debruijn.New().NewTable(node)
	return flawedTable{f, table, node}, err
}

func (f flawedTable) Maintain(t overlay.Task) time.Duration {
	if f.maintain != nil {
		return f.maintain(f.node, t)
	}
	return f.Table.Maintain(t)
}

func (f flawedTable) NextHops(route overlay.Route) []overlay.Hop {
	if f.nextHops != nil {
		return f.nextHops(route)
	}
	return f.Table.NextHops(route)
}

func TestEachCheckCatchesItsFlaw(t *testing.T) {
	locating := func(position func(overlay.Node) uint64, pause time.Duration) flawed {
		return flawed{maintain: func(node overlay.Node, t overlay.Task) time.Duration {
			_, _ = t.Locate(overlay.At(position(node)))
			return pause
		}}
	}
	require.ErrorContains(t, carriesLookups(flawed{nextHops: func(overlay.Route) []overlay.Hop { return nil }}), "NextHops had no link")
	require.ErrorContains(t, repeats(locating(func(overlay.Node) uint64 { return rand.Uint64() }, 10*time.Second)), "one seed gave")
	require.ErrorContains(t, goesQuiet(locating(func(n overlay.Node) uint64 { return n.Rand().Uint64() }, 10*time.Second)), "back off")
	require.ErrorContains(t, survivesNonsense(flawed{nextHops: func(route overlay.Route) []overlay.Hop {
		if route.State != nil {
			_ = route.State[8]
		}
		return nil
	}}), "panicked")
}
