// Package simtest has what the overlays' tests in the simulator share. Each test
// makes its own network, so that the library does not import the simulator.
package simtest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Network is the part of a simulated network that these helpers use.
type Network interface {
	Grow(peers int) error
	Join(through ...int) (int, error)
	Settle(still, limit time.Duration) error
	Live() []int
	Links(peer int) []overlay.Link
	Close()
}

// Settled grows a network until its ring is sorted and still, and closes it when
// the test ends.
func Settled[N Network](t *testing.T, net N, peers int) N {
	t.Helper()
	t.Cleanup(net.Close)
	require.NoError(t, net.Grow(peers))
	require.NoError(t, net.Settle(time.Minute, time.Hour))
	return net
}

// Refusal returns the error for an empty network whose overlay has a bad setting,
// and closes the network.
func Refusal(net Network) error {
	defer net.Close()
	_, err := net.Join()
	return err
}

// Count counts all peers' links of some kind.
func Count(net Network, kind func(overlay.Link) bool) (count int) {
	for _, i := range net.Live() {
		for _, l := range net.Links(i) {
			if kind(l) {
				count++
			}
		}
	}
	return count
}
