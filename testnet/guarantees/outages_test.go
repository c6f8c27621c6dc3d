package guarantees

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

func TestACutOffHostSaysSo(t *testing.T) {
	for name, mode := range map[string]routing.Mode{"server": routing.ModeServer, "client": routing.ModeClient} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				const keys = 50
				servers := l.start(sized(12, 40), testnet.Setup{})
				node := l.join(options(routing.WithMode(mode)))
				l.settle()
				l.putAll(servers, keys, "value")
				names, setting := make([]string, keys), l.tally()
				briskly(keys, func(i int) {
					// The first byte spreads them round the ring.
					name := string([]byte{byte(1 + 5*i)}) + "name"
					names[i] = name + "=entry"
					setting.publish(servers[0], name, "entry")
				})
				setting.requireClean()

				// The requests span the time in which it finds out.
				l.Partition(node)
				writes, reads := l.tally(), l.tally()
				var requests sync.WaitGroup
				requests.Go(func() {
					paced(4*keys, 250*time.Millisecond, func(i int) { writes.put(node, fmt.Sprint("unheard/", i), "value") })
				})
				requests.Go(func() { paced(keys, 2*time.Second, func(i int) { reads.get(node, keyAt(i), "value") }) })
				requests.Go(func() { paced(10, 10*time.Second, func(int) { reads.list(node, "", names...) }) })
				requests.Wait()
				l.Logf("writes: %v", writes)
				assert.Equal(l, writes.requests, len(writes.failed), "no other peer has them")
				reads.checkTrue("reads")
				for _, err := range append(reads.failed, writes.failed...) {
					if !errors.Is(err, routing.ErrCutOff) && !assert.ErrorIs(l, err, routing.ErrIncomplete) {
						break
					}
				}

				l.Heal()
				l.getAll(node, keys, "value").checkClean("as soon as the line is back")
			})
		})
	}
}

func TestAServerBackFromAnOutageGivesNoStaleAnswer(t *testing.T) {
	outages := map[string]func(*lab, *testnet.Node) (end func()){
		"suspended": func(l *lab, node *testnet.Node) func() {
			l.Suspend(node)
			return func() { l.Resume(node) }
		},
		"partitioned": func(l *lab, node *testnet.Node) func() {
			l.Partition(node)
			return l.Heal
		},
	}
	for name, begin := range outages {
		for _, length := range []time.Duration{5 * time.Second, 5 * time.Minute} {
			t.Run(fmt.Sprint(name, " for ", length), func(t *testing.T) {
				simulate(t, func(l *lab) {
					const keys = 50
					servers := l.start(sized(5, 30), testnet.Setup{})
					node, others := servers[1], without(servers, servers[1])
					l.putAll(others, keys/2, "old")
					end := begin(l, node)
					l.putAll(others, keys, "new")
					time.Sleep(length)

					end()
					own, theirs := l.tally(), l.tally()
					paced(2*keys, 20*time.Millisecond, func(i int) {
						if i%2 == 0 {
							own.get(node, keyAt(i/2), "new")
						} else {
							theirs.get(nth(others, i/2), keyAt(i/2), "new")
						}
					})
					own.checkClean("its own reads")
					theirs.checkClean("the others' reads")
				})
			})
		}
	}
}

func TestASeedThatForgotEverythingSplitsNoNetwork(t *testing.T) {
	for name, outage := range map[string]struct {
		begin  func(*lab, *testnet.Node)
		length time.Duration
	}{
		"stopped for a second": {(*lab).stop, time.Second},
		"stopped for minutes":  {(*lab).stop, 3 * time.Minute},
		"crashed for a second": {(*lab).Crash, time.Second},
		"crashed for minutes":  {(*lab).Crash, 3 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				const keys = 20
				seed := l.start(1, testnet.Setup{})[0]
				for range sized(4, 20) {
					l.join(testnet.Setup{Bootstrap: []*testnet.Node{seed}})
				}
				l.settle()
				l.putAll(l.Nodes(), keys, "value")
				// In a settled network nobody has much reason to ask the seed.
				time.Sleep(8 * time.Minute)
				outage.begin(l, seed)
				time.Sleep(outage.length)

				newcomer := l.add(testnet.Setup{Bootstrap: []*testnet.Node{l.restart(seed)}})
				took := l.await("there is one ring", func() bool { return l.CheckRing() == nil })
				l.Logf("one network after %v", took)
				assert.LessOrEqual(l, took, 30*time.Second)
				l.getAll(newcomer, keys, "value").checkClean("the newcomer's reads")
			})
		})
	}
}

func TestAWatchKeepsUpWhileHostsJoin(t *testing.T) {
	simulate(t, func(l *lab) {
		const events, pause = 60, 500 * time.Millisecond
		l.start(sized(6, 12), testnet.Setup{})
		watcher, author := l.client(), l.client()

		ctx, cancel := context.WithTimeout(l.Context(), events*pause+time.Minute)
		defer cancel()
		delays := make(chan time.Duration, events)
		go func() {
			defer close(delays)
			for event, err := range watcher.Router.WatchPrefix(ctx, "key/") {
				var sent time.Time
				if err != nil || !assert.NoError(l, sent.UnmarshalText(event.Entry.Value)) {
					return
				}
				if delays <- time.Since(sent); len(delays) == events {
					return
				}
			}
		}()
		time.Sleep(5 * time.Second)

		writes, joins := l.tally(), sized(20, 40)
		paced(events, pause, func(i int) {
			if i < joins {
				_, err := l.AddWith(withValidator(testnet.Setup{}))
				assert.NoError(l, err)
			}
			writes.publish(author, keyAt(i), time.Now().Format(time.RFC3339Nano))
		})
		writes.requireClean()
		l.await("the watch has ended", func() bool { return len(delays) == events || ctx.Err() != nil })
		require.Len(l, delays, events)
		var latest time.Duration
		for delay := range delays {
			latest = max(latest, delay)
		}
		l.Logf("the latest of %d events came %v after its write began", events, latest.Round(time.Millisecond))
		assert.LessOrEqual(l, latest, 2*time.Second)
	})
}
