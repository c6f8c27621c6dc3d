package sim

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var (
	medianLife = flag.Duration("life", 5*time.Minute, "median lifetime of a peer under churn")
	churnTime  = flag.Duration("churn", time.Hour, "how long the churn lasts with -long")
)

// Peers crash at random, and each is replaced at once, as in the Bamboo paper.
// Upkeep is every frame, the test's own requests too, less the records in repairs.
func TestChurn(t *testing.T) {
	const step, bytesPerPing = 100 * time.Millisecond, 128
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		size, duration := sized(60, 1000), sized(5*time.Minute, *churnTime)
		net, r := settled(t, Config{Overlay: o, Seed: 1, CountBytes: true}, size)
		keys := putAll(t, net, r, size, "x")

		var (
			lookups []*read
			crashes float64
		)
		before := net.Traffic()
		for i := range int(duration / step) {
			for crashes -= float64(size) * math.Ln2 * step.Seconds() / medianLife.Seconds(); crashes < 0; crashes += r.ExpFloat64() {
				net.Crash(anyLive(net, r))
				_, err := net.Join(someLive(net, r, 3)...)
				require.NoError(t, err)
			}
			// Each peer looks a key up every 100 seconds.
			if r.Float64() < float64(size)*step.Seconds()/100 {
				lookups = append(lookups, startRead(net, anyJoined(net, r), keys[r.IntN(len(keys))]))
			}
			if key := fmt.Sprint("later key ", i); i%50 == 0 {
				startWrite(net, anyJoined(net, r), key, "x", func() { keys = append(keys, key) })
			}
			net.Run(step)
		}
		after := net.Traffic()
		upkeep := float64(after.Bytes-before.Bytes-after.RecordBytes+before.RecordBytes+bytesPerPing*(after.Pings-before.Pings)) /
			float64(size) / duration.Seconds()

		net.Run(time.Minute)
		var took []time.Duration
		asked := 0
		for _, l := range lookups {
			// One that is not done lost its asker.
			if l.done {
				if asked++; l.value == "x" {
					took = append(took, l.took)
				}
			}
		}
		// A joiner whose bootstrap peers all died first has nobody to ask.
		for _, i := range net.Live() {
			if h := net.hosts[i]; h.node.Status().Phase == lifecycle.Joining && !slices.ContainsFunc(h.seeds, func(seed peer.AddrInfo) bool { return net.byID[seed.ID].node != nil }) {
				t.Logf("peer %d was stranded", i)
				net.Crash(i)
			}
		}
		requireRing(t, net, 2*time.Minute)
		kept, _ := readAll(net, func() int { return anyLive(net, r) }, keys, 1, "x")
		t.Logf("%d of %d lookups succeeded, median %v; %.0f of %d records kept; upkeep %.0f B/s; %d joins",
			len(took), asked, median(took), kept*float64(len(keys)), len(keys), upkeep, len(net.hosts)-size)
		require.GreaterOrEqual(t, float64(len(took))/float64(asked), 0.999)
		require.EqualValues(t, 1, kept)
		// Most upkeep follows joins and deaths, so its bound goes with their rate.
		require.Less(t, upkeep, 900*max(1, float64(5*time.Minute)/float64(*medianLife)))
	})
}
