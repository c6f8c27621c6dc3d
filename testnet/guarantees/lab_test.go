package guarantees

import (
	"context"
	"flag"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

var (
	long = flag.Bool("long", false, "run at full size, on PON, Oscar and de Bruijn")
	seed = flag.Uint64("seed", 1, "decides the hosts' identities, sites and bootstrap peers")
)

// waitLimit turns a hang into a failure.
const waitLimit = 10 * time.Minute

// validator makes the later of two values the better.
var validator = routing.WithValidator("v", fixture.NoPreference{})

// sized returns the first size by default, and the second with -long.
func sized(short, full int) int {
	if *long {
		return full
	}
	return short
}

// A lab is one test's network.
type lab struct {
	*testing.T
	*testnet.Network
	overlay overlay.Overlay
	// latency may be set before the network starts.
	latency latency.Model
}

// simulate runs a test on each overlay, in virtual time.
func simulate(t *testing.T, test func(*lab)) {
	overlays := catalogue.Principal()
	for _, o := range overlays[:sized(1, len(overlays))] {
		t.Run(o.Name(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(&lab{T: t, overlay: o}) })
		})
	}
}

// start makes a network of servers that are all set up alike.
func (l *lab) start(servers int, setup testnet.Setup) []*testnet.Node {
	return l.startEach(servers, func(int) testnet.Setup { return withValidator(setup) })
}

func (l *lab) startEach(servers int, setup func(index int) testnet.Setup) []*testnet.Node {
	l.Helper()
	var err error
	l.Network, err = testnet.New(l.limited(), testnet.Config{
		Hosts: servers, Links: testnet.InMemory, Latency: l.latency, Seed: *seed, Setup: setup,
		RouterOptions: []routing.Option{routing.WithOverlay(l.overlay)},
	})
	require.NoError(l, err)
	l.Cleanup(func() { require.NoError(l, l.Close()) })
	return l.Nodes()
}

func withValidator(setup testnet.Setup) testnet.Setup {
	setup.RouterOptions = append(slices.Clip(setup.RouterOptions), validator)
	return setup
}

func options(options ...routing.Option) testnet.Setup { return testnet.Setup{RouterOptions: options} }

// add returns a node that is still joining.
func (l *lab) add(setup testnet.Setup) *testnet.Node {
	l.Helper()
	node, err := l.AddWith(withValidator(setup))
	require.NoError(l, err)
	return node
}

func (l *lab) join(setup testnet.Setup) *testnet.Node {
	l.Helper()
	node := l.add(setup)
	require.NoError(l, node.Router.WaitReady(l.limited()))
	return node
}

// client returns a new client, which knows nothing but what the servers tell it.
func (l *lab) client(through ...*testnet.Node) *testnet.Node {
	l.Helper()
	return l.join(testnet.Setup{RouterOptions: []routing.Option{routing.WithMode(routing.ModeClient)}, Bootstrap: through})
}

func (l *lab) restart(node *testnet.Node) *testnet.Node {
	l.Helper()
	node, err := l.Restart(node)
	require.NoError(l, err)
	return node
}

func (l *lab) stop(node *testnet.Node) {
	l.Helper()
	require.NoError(l, l.Stop(node))
}

func (l *lab) settle() {
	l.Helper()
	require.NoError(l, l.Settle(l.limited()))
}

func (l *lab) limited() context.Context {
	ctx, cancel := context.WithTimeout(l.Context(), waitLimit)
	l.Cleanup(cancel)
	return ctx
}

// await returns how long it took for a condition to hold.
func (l *lab) await(what string, holds func() bool) time.Duration {
	l.Helper()
	began := time.Now()
	for !holds() {
		require.Less(l, time.Since(began), waitLimit, "waiting until %s", what)
		time.Sleep(100 * time.Millisecond)
	}
	return time.Since(began)
}

// paced begins so many steps, each a pause after the last, and waits for them all.
func paced(steps int, pause time.Duration, step func(i int)) {
	var group sync.WaitGroup
	for i := range steps {
		group.Go(func() { step(i) })
		time.Sleep(pause)
	}
	group.Wait()
}

// briskly is paced at a rate that strains nobody.
func briskly(steps int, step func(i int)) { paced(steps, 10*time.Millisecond, step) }

// nth goes round the nodes.
func nth(nodes []*testnet.Node, i int) *testnet.Node { return nodes[i%len(nodes)] }

func without(nodes []*testnet.Node, node *testnet.Node) []*testnet.Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(other *testnet.Node) bool { return other == node })
}
