package internet

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	_ "github.com/ringway-p2p/ringway/internal/fixture/ballast"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

var (
	withKad = flag.Bool("kad", false, "run each scenario on kad-dht too, as the control")
	long    = flag.Bool("long", false, "run the scenarios on larger networks")
	onQUIC  = flag.Bool("quic", false, "run on real QUIC over simulated wires, and not in memory")
	seed    = flag.Uint64("seed", 1, "decides identities, latencies and the trial's schedule")
)

func size(usual, large int) int {
	if *long {
		return large
	}
	return usual
}

// A world is one contender's network. Only the test's own goroutine changes it.
type world struct {
	*testing.T
	contender contender
	fabric    *fabric.Fabric
	// everyHost are options for the hosts that start from now on.
	everyHost []libp2p.Option
	// members are the latest runs, by number.
	members []*member
	keys    int
}

// forEach runs a test on Ringway, and on the control if that is asked for.
func forEach(t *testing.T, test func(*testing.T, contender)) {
	t.Run(ringway.name, func(t *testing.T) { test(t, ringway) })
	if *withKad {
		t.Run(kad.name, func(t *testing.T) { test(t, kad) })
	}
}

// scenario is forEach for a test that needs one world.
func scenario(t *testing.T, play func(*world)) {
	forEach(t, func(t *testing.T, c contender) { c.inWorld(t, *seed, play) })
}

func (c contender) inWorld(t *testing.T, seed uint64, play func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		kind := fabric.Memory
		if *onQUIC {
			kind = fabric.SimulatedQUIC
		}
		f, err := fabric.New(fabric.Config{Kind: kind, Seed: seed, Internet: true})
		require.NoError(t, err)
		w := &world{T: t, contender: c, fabric: f}
		defer func() {
			for _, m := range w.members {
				w.crash(m)
			}
			require.NoError(t, f.Close())
		}()
		play(w)
	})
}

// expect logs a figure, and fails Ringway if that misses its target.
func (c contender) expect(t *testing.T, met bool, format string, args ...any) {
	t.Helper()
	switch figure := fmt.Sprintf(format, args...); {
	case met:
		t.Log(figure)
	case c.control:
		t.Log("the control misses: " + figure)
	default:
		t.Error("missed: " + figure)
	}
}

func (w *world) expect(met bool, format string, args ...any) {
	w.Helper()
	w.contender.expect(w.T, met, format, args...)
}

// expectWithin waits for a condition, well beyond its target so as to have a figure.
func (w *world) expectWithin(target time.Duration, what string, done func() bool) {
	w.Helper()
	took, ok := await(min(30*target, target+30*time.Minute), done)
	if ok {
		w.expect(took <= target, "%s after %v (target %v)", what, took, target)
	} else {
		w.expect(false, "%s: not in %v (target %v)", what, took, target)
	}
}

// await asks less often as time goes on, since asking may be a round of lookups.
func await(limit time.Duration, done func() bool) (took time.Duration, ok bool) {
	start := time.Now()
	for ok = done(); !ok && time.Since(start) < limit; ok = done() {
		time.Sleep(time.Second + time.Since(start)/20)
	}
	return time.Since(start).Round(time.Second / 10), ok
}

// found starts a network of servers that join through the first, and lets it settle.
// They are public unless the setup says otherwise.
func (w *world) found(n int, s setup) []*member {
	s.mode = routing.ModeServer
	servers := []*member{w.start(s)}
	s.bootstrap = w.addrs(servers[0])
	servers = append(servers, w.startMany(n-1, s)...)
	time.Sleep(2 * time.Minute)
	return servers
}

// startMany starts hosts a second apart.
func (w *world) startMany(n int, s setup) (members []*member) {
	for range n {
		members = append(members, w.start(s))
		time.Sleep(time.Second)
	}
	return members
}

// homes starts hosts behind cone NATs, and gives them time to join.
func (w *world) homes(n int, bootstrap ...*member) []*member {
	defer time.Sleep(10 * time.Second)
	return w.startMany(n, setup{site: wan.ConeNAT, bootstrap: w.addrs(bootstrap...)})
}

// addrs returns what the hosts' operators would hand out.
func (w *world) addrs(members ...*member) (infos []peer.AddrInfo) {
	for _, m := range members {
		infos = append(infos, peer.AddrInfo{ID: m.ID(), Addrs: []ma.Multiaddr{w.fabric.Addr(m.index)}})
	}
	return infos
}

// withAndWithoutAutoNAT also plays where nobody offers the service, as is libp2p's default.
func withAndWithoutAutoNAT(t *testing.T, play func(w *world, autoNAT bool)) {
	for _, autoNAT := range []bool{true, false} {
		t.Run(fmt.Sprint("autonat=", autoNAT), func(t *testing.T) {
			scenario(t, func(w *world) {
				w.everyHost = append(w.everyHost, func(cfg *libp2p.Config) error {
					cfg.EnableService = autoNAT
					return nil
				})
				play(w, autoNAT)
			})
		})
	}
}

func count[T any](all []T, is func(T) bool) int {
	return len(all) - len(slices.DeleteFunc(slices.Clone(all), is))
}
