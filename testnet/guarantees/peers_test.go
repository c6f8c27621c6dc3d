package guarantees

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// forSizes runs a test on the fewest servers that can outvote one, and on more than hold a record.
func forSizes(t *testing.T, test func(l *lab, servers int)) {
	for _, servers := range []int{3, sized(10, 30)} {
		t.Run(fmt.Sprint(servers, " servers"), func(t *testing.T) { simulate(t, func(l *lab) { test(l, servers) }) })
	}
}

// gatewayOf returns the server that a client asks first.
func (l *lab) gatewayOf(client *testnet.Node) *testnet.Node {
	nearest := slices.MinFunc(client.Router.Status().Links, func(a, b overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
	nodes := l.Nodes()
	return nodes[slices.IndexFunc(nodes, func(node *testnet.Node) bool { return node.Host.ID() == nearest.ID })]
}

func TestOneLiarHarmsNobody(t *testing.T) {
	for _, lie := range fault.Lies() {
		t.Run(lie.String(), func(t *testing.T) {
			forSizes(t, func(l *lab, size int) {
				servers, client := l.start(size, testnet.Setup{}), l.client()
				time.Sleep(10 * time.Second)
				liar := l.gatewayOf(client)
				honest, rounds := without(servers, liar), sized(4, 50)
				l.putAll(honest, rounds, "value")
				require.NoError(l, l.SetLie(liar, lie))

				clients := l.tally()
				if lie == fault.ServeStale {
					// Until a write has reached every holder, a witness may bear out the state before.
					clients.lag = 300 * time.Millisecond
				}
				clients.exercise("to", rounds, honest, []*testnet.Node{client}).checkClean("its client reads")
				l.tally().exercise("from", rounds, []*testnet.Node{client}, honest).checkClean("its client writes")
				// By now its heartbeats have reached its neighbours.
				time.Sleep(3 * time.Minute)
				l.tally().exercise("among", rounds, honest, honest).checkClean("the other servers")

				newcomer := l.join(testnet.Setup{Bootstrap: []*testnet.Node{liar, honest[0]}})
				l.getAll(newcomer, rounds, "value").checkClean("a server that joins")
			})
		})
	}
}

// An illness is how one server of a network comes to be sick.
type illness struct {
	// setup replaces that of the others, unless nil.
	setup *testnet.Setup
	disk  fault.Disk
	// symptom is part of what its status says.
	symptom string
}

var illnesses = map[string]illness{
	"no validator": {setup: &testnet.Setup{Disk: true}, symptom: "validator"},
	"slow clock":   {setup: clockOff(-15 * time.Minute), symptom: "clock"},
	"fast clock":   {setup: clockOff(15 * time.Minute), symptom: "clock"},
	"full disk":    {disk: fault.DiskFull, symptom: "no space left"},
	"hung disk":    {disk: fault.DiskHung, symptom: "datastore"},
}

func clockOff(by time.Duration) *testnet.Setup {
	setup := withValidator(testnet.Setup{Disk: true, ClockOffset: by})
	return &setup
}

// A hub is a model in which one host is next door to all others, who thus prefer it.
type hub struct {
	latency.Model
	host int
}

func (h hub) RTT(a, b int) time.Duration {
	if a == h.host || b == h.host {
		return 2 * time.Millisecond
	}
	return h.Model.RTT(a, b)
}

// startSick makes a network whose last server has the illness, and is in everybody's way.
func (l *lab) startSick(servers int, ill illness) (sick *testnet.Node, healthy []*testnet.Node) {
	l.latency = hub{latency.Geographic(*seed), servers - 1}
	nodes := l.startEach(servers, func(index int) testnet.Setup {
		if index == servers-1 && ill.setup != nil {
			return *ill.setup
		}
		return withValidator(testnet.Setup{Disk: true})
	})
	sick, healthy = nodes[servers-1], nodes[:servers-1]
	require.NoError(l, l.SetDisk(sick, ill.disk))
	return sick, healthy
}

func TestOneSickServerHarmsNobody(t *testing.T) {
	test := func(ill illness) func(*testing.T) {
		return func(t *testing.T) {
			forSizes(t, func(l *lab, size int) {
				sick, healthy := l.startSick(size, ill)
				client, rounds := []*testnet.Node{l.client(sick)}, sized(4, 25)
				l.tally().
					exercise("to", rounds, healthy, client).
					exercise("from", rounds, client, healthy).
					exercise("among", rounds, healthy, healthy).
					checkClean("the others")

				began := time.Now()
				// This ends a Close that waits for the disk.
				defer time.AfterFunc(waitLimit, func() { _ = l.SetDisk(sick, fault.DiskHealthy) }).Stop()
				require.NoError(l, sick.Router.Close())
				l.Logf("its Close took %v", time.Since(began).Round(time.Millisecond))
				assert.LessOrEqual(l, time.Since(began), 6*time.Second)
			})
		}
	}
	for name, ill := range illnesses {
		t.Run(name, test(ill))
	}
	t.Run("slow disk", test(illness{disk: fault.DiskSlow}))
}

func TestASickServerSaysSoAndGoesOnWorking(t *testing.T) {
	for name, ill := range illnesses {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				logged := captureLog()
				defer logged()
				sick, healthy := l.startSick(5, ill)
				l.putAll(healthy, 10, "value")
				time.Sleep(10 * time.Second)

				status := sick.Router.Status()
				l.Logf("it says: %v", status.Sick)
				assert.ErrorContains(l, status.Sick, ill.symptom)
				assert.ErrorContains(l, status.Problem, ill.symptom)
				assert.True(l, status.Ready)
				assert.Contains(l, logged(), ill.symptom)
				for _, node := range healthy {
					assert.NoError(l, node.Router.Status().Sick, "host %d", node.Index)
				}

				own := l.tally()
				briskly(10, func(i int) {
					if own.provide(sick, keyAt(i)) && own.publish(sick, keyAt(i), "entry") {
						own.find(nth(healthy, i), keyAt(i), sick.Host.ID())
						own.list(sick, keyAt(i), keyAt(i)+"=entry")
					}
				})
				if ill.symptom != "validator" {
					own.exercise("from", 4, []*testnet.Node{sick}, healthy).exercise("to", 4, healthy, []*testnet.Node{sick})
				}
				own.checkClean("its own operations")

				if ill.symptom != "validator" {
					require.NoError(l, l.SetDisk(sick, fault.DiskHealthy))
					if ill.setup != nil {
						l.ShiftClock(sick, -ill.setup.ClockOffset)
					}
					l.Logf("once cured, it is well after %v", l.await("it is well", func() bool {
						status := sick.Router.Status()
						return status.Problem == nil && status.Synced
					}))
				}
			})
		})
	}
}

// captureLog returns a function that ends the capture, and gives what was logged.
func captureLog() func() string {
	var (
		text strings.Builder
		pipe = logging.NewPipeReader()
		done = make(chan struct{})
	)
	go func() {
		defer close(done)
		_, _ = io.Copy(&text, pipe)
	}()
	return func() string {
		_ = pipe.Close()
		<-done
		return text.String()
	}
}
