// Package simtest has what the overlays' tests in the simulator share.
package simtest

import (
	"cmp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// Settled grows a network until its ring is sorted and still. Unless the
// configuration says otherwise the overlay is bare, and links take 10 ms.
func Settled(t *testing.T, config sim.Config, peers int) *sim.Network {
	t.Helper()
	config.Holders = cmp.Or(config.Holders, 1)
	config.Latency = cmp.Or(config.Latency, latency.Uniform(10*time.Millisecond))
	net := sim.New(config)
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	require.NoError(t, net.Settle(time.Minute, time.Hour))
	return net
}

// Refusal returns the error for an overlay with a bad setting.
func Refusal(o overlay.Overlay) error {
	net := sim.New(sim.Config{Overlay: o})
	defer net.Close()
	_, err := net.Join()
	return err
}

// Count counts all peers' links of some kind.
func Count(net *sim.Network, kind func(overlay.Link) bool) (count int) {
	for _, i := range net.Live() {
		for _, l := range net.Links(i) {
			if kind(l) {
				count++
			}
		}
	}
	return count
}
