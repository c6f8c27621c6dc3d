package scale

import (
	"cmp"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

// BenchmarkRenewal has an author renew keys that last five minutes. It is killed half way through.
func BenchmarkRenewal(b *testing.B) {
	const lifetime = 5 * time.Minute
	keys, server := cmp.Or(*keysFlag, 1_000_000), start(b, spec{Folder: b.TempDir()})
	seeds := []peer.AddrInfo{server.addr}
	author := start(b, spec{Client: true, Number: 100, Seeds: seeds, Folder: b.TempDir(), Renew: true, Lifetime: lifetime})
	load := author.ask(command{Provide: keys, PerCall: *perCallFlag})
	expired := time.Now().Add(lifetime)

	time.Sleep(lifetime/2 - load.Took/2 + lifetime/12)
	peak := author.peakMemory()
	author.kill()
	author = start(b, author.spec)
	time.Sleep(time.Until(expired))
	findSample(start(b, spec{Client: true, Number: 101, Seeds: seeds}), keys)
	require.GreaterOrEqual(b, server.ask(command{}).Records, keys)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(keys)/load.Took.Seconds(), "keys/s")
	b.ReportMetric(max(peak, author.peakMemory()), "author-MB")
	b.ReportMetric(server.peakMemory(), "server-MB")
}
