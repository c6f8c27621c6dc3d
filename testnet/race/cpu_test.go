//go:build unix

package race

import (
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkLoopback reports the CPU time of all 32 hosts for each operation, over TCP.
func BenchmarkLoopback(b *testing.B) {
	const hosts, keys, width = 32, 1000, 8
	for _, entrant := range []contender{kad, ringway} {
		b.Run(entrant.name, func(b *testing.B) {
			f, err := fabric.New(fabric.Config{Kind: fabric.LoopbackTCP})
			require.NoError(b, err)
			h := &heat{fabric: f}
			defer func() {
				require.NoError(b, f.Close())
				for _, r := range h.routers {
					require.NoError(b, r.Close())
				}
			}()
			for i := range hosts {
				member, err := f.NewHost()
				require.NoError(b, err)
				r, err := entrant.start(member, h.peers[:min(i, bootstrapPeers)])
				require.NoError(b, err)
				h.peers, h.routers = append(h.peers, *host.InfoFromHost(member)), append(h.routers, r)
			}
			for _, r := range slices.Repeat(h.routers, 2) {
				require.Eventually(b, func() bool { return r.WaitReady(b.Context()) == nil }, time.Minute, 10*time.Millisecond)
			}
			run := func(b *testing.B, count int, op operation, jobOf func(i int) job) {
				group, ctx := errgroup.WithContext(b.Context())
				group.SetLimit(width)
				before := cpuTime(b)
				for i := range count {
					group.Go(func() error { return op(ctx, jobOf(i)) })
				}
				require.NoError(b, group.Wait())
				b.ReportMetric(float64((cpuTime(b)-before).Microseconds())/float64(count), "cpu-µs/op")
			}
			stored := func(i int) job {
				key := i % keys
				return job{key: fmt.Sprint(key), writer: key % hosts, reader: (key + 1 + i/keys%(hosts-1)) % hosts}
			}
			run(b, keys, h.provide, stored)
			b.Run("lookup", func(b *testing.B) { run(b, b.N, h.firstProvider, stored) })
			fresh := new(atomic.Int64)
			b.Run("provide", func(b *testing.B) {
				run(b, b.N, h.provide, func(i int) job { return job{key: fmt.Sprint("new ", fresh.Add(1)), writer: i % hosts} })
			})
		})
	}
}
