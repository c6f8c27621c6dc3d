package guarantees

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

func TestQuotasDropNothingWhenServersAreReplaced(t *testing.T) {
	simulate(t, func(l *lab) {
		small := options(routing.WithStoreLimit(1 << 20))
		servers := l.start(4, small)
		type record struct {
			key    string
			author *testnet.Node
		}
		var acknowledged []record
		provide := func(keys int) {
			author := l.client()
			for i := range keys {
				if key := fmt.Sprint(author.Index, "/", i); l.tally().provide(author, key) {
					acknowledged = append(acknowledged, record{key, author})
				}
			}
			l.stop(author)
		}
		provide(800)
		for range 20 {
			provide(20)
		}
		require.Greater(l, len(acknowledged), 1000)

		for _, old := range servers {
			l.join(small)
			l.stop(old)
			l.settle()
		}
		reads, reader := l.tally(), l.client()
		briskly(len(acknowledged), func(i int) { reads.find(reader, acknowledged[i].key, acknowledged[i].author.Host.ID()) })
		reads.checkClean("acknowledged records")
	})
}

func TestServersOnSlowLinesAreReplacedWithoutLoss(t *testing.T) {
	const keys, line = 30_000, 300_000
	for name, await := range map[string]func(l *lab, old, replacement *testnet.Node){
		"WaitReady": func(l *lab, _, replacement *testnet.Node) {
			require.NoError(l, replacement.Router.WaitReady(l.limited()))
		},
		"Synced": func(l *lab, _, replacement *testnet.Node) {
			l.await("the replacement is synced", func() bool { return replacement.Router.Status().Synced })
		},
		"Drain": func(l *lab, old, replacement *testnet.Node) {
			l.await("the replacement is ready", replacement.Router.Ready)
			require.NoError(l, old.Router.Drain(l.limited()))
		},
	} {
		if name != "Synced" && !*long {
			continue
		}
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				servers, author := l.start(3, testnet.Setup{}), l.client()
				hashes := make([]multihash.Multihash, keys)
				for i := range hashes {
					hashes[i] = fixture.CID(keyAt(i)).Hash()
				}
				require.NoError(l, author.Router.ProvideMany(l.limited(), hashes))
				l.stop(author)
				for _, server := range servers {
					require.NoError(l, l.SetLine(server, fault.Line{Uplink: line}))
				}

				began := time.Now()
				for _, old := range servers {
					replacement := l.add(testnet.Setup{})
					require.NoError(l, l.SetLine(replacement, fault.Line{Uplink: line}))
					await(l, old, replacement)
					l.stop(old)
				}
				l.Logf("the roll-out took %v", time.Since(began).Round(time.Second))

				for _, server := range l.Nodes() {
					require.NoError(l, l.SetLine(server, fault.Line{}))
				}
				l.settle()
				reads, reader, sample := l.tally(), l.client(), sized(50, 3000)
				briskly(sample, func(i int) { reads.find(reader, keyAt(i), author.Host.ID()) })
				reads.checkClean("acknowledged records")
			})
		})
	}
}

func TestRecordsOutliveAMassClose(t *testing.T) {
	simulate(t, func(l *lab) {
		const keys = 200
		servers := l.start(30, testnet.Setup{})
		l.putAll(servers, keys, "value")
		paced(28, 0, func(i int) { assert.NoError(l, l.Stop(servers[i+2])) })
		l.settle()
		l.getAll(l.client(), keys, "value").checkClean("acknowledged records")
	})
}

func TestAcknowledgedWritesOutliveAPowerCut(t *testing.T) {
	for _, full := range []int{2, 3} {
		t.Run(fmt.Sprintf("%d of 5 disks full", full), func(t *testing.T) {
			simulate(t, func(l *lab) {
				servers := l.start(5, testnet.Setup{Disk: true})
				for _, server := range servers[:full] {
					require.NoError(l, l.SetDisk(server, fault.DiskFull))
				}
				var acknowledged sync.Map
				writes := l.tally()
				briskly(50, func(i int) {
					if writes.put(nth(servers, i), keyAt(i), "value") {
						acknowledged.Store(i, true)
					}
				})
				if 2*full < len(servers) {
					writes.checkClean("writes")
				} else {
					l.Logf("writes: %v", writes)
					assert.Equal(l, writes.requests, len(writes.failed), "most holders cannot store them")
				}

				for _, server := range servers {
					l.Crash(server)
				}
				for _, server := range servers {
					require.NoError(l, l.SetDisk(server, fault.DiskHealthy))
					l.restart(server)
				}
				l.settle()
				reads, reader := l.tally(), l.client()
				briskly(50, func(i int) {
					if _, ok := acknowledged.Load(i); ok {
						reads.get(reader, keyAt(i), "value")
					}
				})
				reads.checkClean("acknowledged records")
			})
		})
	}
}

func TestAWithdrawalOutlivesAHolderThatMissedIt(t *testing.T) {
	for _, outage := range []time.Duration{time.Second, 5 * time.Minute} {
		t.Run(outage.String(), func(t *testing.T) {
			simulate(t, func(l *lab) {
				const keys = 30
				servers := l.start(sized(5, 20), testnet.Setup{Disk: true})
				author, holder, writes := l.client(), servers[1], l.tally()
				briskly(keys, func(i int) { _ = writes.provide(author, keyAt(i)) && writes.publish(author, keyAt(i), "entry") })
				time.Sleep(time.Second)
				l.Crash(holder)
				briskly(keys, func(i int) { _ = writes.unprovide(author, keyAt(i)) && writes.unpublish(author, keyAt(i)) })
				writes.requireClean()
				time.Sleep(outage)

				holder = l.restart(holder)
				reads, readers := l.tally(), l.Nodes()
				paced(2*keys, 50*time.Millisecond, func(i int) {
					reads.find(holder, keyAt(i%keys))
					reads.find(nth(readers, i), keyAt(i%keys))
					reads.list(nth(readers, i), keyAt(i%keys))
				})
				reads.checkClean("withdrawn records")
			})
		})
	}
}
