package overlayhost

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxNearby bounds the peers in an answer, each of which the client may ping.
const maxNearby = 6

// HandleNearby names the links that seem nearest to a client, by their proximity labels.
func (h *Host) HandleNearby(c rpc.Caller, question *pb.Nearby) {
	type candidate struct {
		*membership.Link
		estimate time.Duration
	}
	var (
		asker      = ping.ParseLabel(wire.DecodeLabel(question.GetProximity()))
		candidates []candidate
	)
	for _, l := range h.ring.Links() {
		label := l.Proximity
		if h.proximity.isLabel {
			label = l.Label
		}
		if estimate, ok := asker.Distance(ping.ParseLabel(label)); ok && !l.Suspect {
			candidates = append(candidates, candidate{l, estimate})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.estimate, b.estimate) })
	answer := new(pb.Nearby)
	for _, near := range candidates[:min(len(candidates), maxNearby)] {
		answer.Peers = append(answer.Peers, near.Encoded())
	}
	h.ring.Calls().Answer(c, wire.NearbyFrame(answer))
}

// A gatewayTask is the [lifecycle.GatewayTask].
type gatewayTask struct{ seamTask }

func (g gatewayTask) Measured() bool { return g.h.Proximity() != "" }

func (g gatewayTask) Nearby(server overlay.Peer) []overlay.Peer {
	// A server of the first release refuses, and so names nobody.
	answer, _ := g.h.ring.Calls().Ask(g.t, server, wire.NearbyFrame(&pb.Nearby{Proximity: []byte(g.h.Proximity())}))
	peers := answer.GetNearby().GetPeers()
	return g.h.ring.DecodePeers(peers[:min(len(peers), maxNearby)])
}
