// Package ping tells how near peers are. [RTT] measures one peer. A [Proximity]
// estimates the rest without contacting them, from everyone's round trips to a
// few landmarks.
package ping

import (
	"context"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
)

// rounds lets one delayed packet, or the stream's negotiation, go uncounted.
const rounds = 2

// RTT returns the round trip to a connected peer, by libp2p's ping protocol.
// Each round is also recorded in the host's peerstore. It never dials.
func RTT(ctx context.Context, h host.Host, id peer.ID) (time.Duration, error) {
	// libp2p pings without pause until it is cancelled.
	pinging, stop := context.WithCancel(network.WithNoDial(ctx, "ping"))
	defer stop()
	results := ping.Ping(pinging, h, id)

	var best time.Duration
	for round := range rounds {
		result, ok := <-results
		if !ok {
			result.Error = pinging.Err()
		}
		if result.Error != nil {
			return 0, fmt.Errorf("pinging %s: %w", id, result.Error)
		}
		if round == 0 || result.RTT < best {
			best = result.RTT
		}
	}
	return best, nil
}
