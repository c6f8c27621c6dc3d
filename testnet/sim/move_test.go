package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// The leaver's records take many pages, and its heir is the only other holder.
func TestReadsFollowAPointerUntilTheRecordsHaveMoved(t *testing.T) {
	net := grown(t, Config{Holders: 1, Latency: latency.Uniform(100 * time.Millisecond)}, 2)
	var last string
	for i := range 12_000 {
		if key := fmt.Sprint(i); net.Self(1).Owns.Contains(overlay.Hash(key)) {
			startWrite(net, 1, key, key, func() {})
			if net.Self(1).Position.Clockwise(overlay.Hash(key), overlay.Hash(last)) > 0 || last == "" {
				last = key
			}
		}
	}
	net.Run(10 * time.Second)
	net.hosts[1].node.Leave(func(error) {})
	net.Run(60 * time.Millisecond)

	value, trip, err := net.GetValue(0, last)
	require.NoError(t, err)
	require.Equal(t, last, string(value))
	require.InDelta(t, 100*time.Millisecond, trip.Took, float64(time.Millisecond))
	require.Less(t, net.hosts[0].records.Len(), 12_000)
}
