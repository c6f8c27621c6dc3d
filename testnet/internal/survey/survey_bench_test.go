package survey

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

var benchPeers = flag.Int("peers", 3000, "size of the benchmark's networks")

func BenchmarkGrow(b *testing.B) {
	peers := *benchPeers
	for _, o := range append(catalogue.Principal(), hypercube.New()) {
		b.Run(o.Name(), func(b *testing.B) {
			for b.Loop() {
				net, err := Grow(b.Context(), sim.Config{Overlay: o}, peers)
				require.NoError(b, err)
				b.ReportMetric(float64(net.Traffic().Frames)/float64(peers), "frames/peer")
				net.Close()
			}
		})
	}
}
