package scale

import (
	"cmp"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

// BenchmarkMassExpiry times the longest pause of a server's event loop while all its keys expire.
func BenchmarkMassExpiry(b *testing.B) {
	for _, place := range []string{"disk", "memory"} {
		b.Run(place, func(b *testing.B) {
			var holder spec
			if place == "disk" {
				holder.Folder = b.TempDir()
			}
			keys, server := cmp.Or(*keysFlag, 500_000), start(b, holder)
			author := start(b, spec{Client: true, Number: 100, Seeds: []peer.AddrInfo{server.addr}, Lifetime: time.Minute})
			author.ask(command{Provide: keys, PerCall: *perCallFlag})
			author.stop()
			a := server.ask(command{TimePauses: true})
			require.Greater(b, a.Records, keys/2, "they have expired too soon")
			for began := time.Now(); a.Records > 1; a = server.ask(command{}) {
				require.Less(b, time.Since(began), startLimit)
				time.Sleep(100 * time.Millisecond)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(a.Pause.Seconds()*1000, "pause-ms")
			b.ReportMetric(server.peakMemory(), "server-MB")
		})
	}
}
