package core

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A ring that has split or that loops twice looks sound to every pair of
// neighbours in it. It takes a view from outside to tell.

// Lookups of a node's own position start soon after its join, when a tangle is
// likeliest, and back off.
const firstSelfCheck, lastSelfCheck = 20 * time.Second, 10 * time.Minute

// One in so many of the slow ones goes through a seed, in case every link is on
// the same side of a split.
const seedOdds = 4

type selfCheck struct {
	alarm alarm
	pause time.Duration
}

func (n *Node) restartSelfChecks() {
	n.upkeep.selfCheck.pause = firstSelfCheck
	n.upkeep.selfCheck.alarm.set(n.env, n.jitter(firstSelfCheck))
}

// checkSelf looks the node up through a distant link, or else through a seed.
func (n *Node) checkSelf() {
	s, links := &n.upkeep.selfCheck, n.links.clockwise
	s.pause = min(4*s.pause, lastSelfCheck)
	s.alarm.set(n.env, n.jitter(s.pause))
	switch ahead, far, seeds := len(n.successors()), len(links)-len(n.ring.neighbours), n.joining.seeds; {
	case !n.joining.joined:
	case far > 0 && (len(seeds) == 0 || s.pause < lastSelfCheck || n.Rand.IntN(seedOdds) > 0):
		n.seekInBackground(links[ahead+n.Rand.IntN(far)].Peer)
	case len(seeds) > 0 && n.joining.seeded:
		n.seekInBackground(seeds[n.Rand.IntN(len(seeds))].Peer)
	}
}

// confirmsSelfCheck reports whether a lookup of a peer's own position has come to its
// successor, which knows it. The only way on would be right round the ring.
func (n *Node) confirmsSelfCheck(route *pb.Route) bool {
	if len(route.GetAvoid()) == 0 || route.GetRequest().GetLocate().GetListHolders() || route.GetHops() == 0 {
		return false
	}
	behind := n.predecessors()
	return len(behind) > 0 && behind[len(behind)-1].ID == peer.ID(route.GetAvoid())
}

// hintAtOverlaps tells each link that claims another's position as its own.
func (n *Node) hintAtOverlaps() {
	links := n.links.clockwise
	for i := 1; i < len(links); i++ {
		claimant, other := links[i-1], links[i]
		if claimant.Owns.Contains(other.Position) && !other.Suspect && !other.Neighbour {
			n.send(claimant.Peer, &pb.Frame{Body: &pb.Frame_Hint{Hint: &pb.Hint{Peer: other.encoded()}}})
		}
	}
}

func (n *Node) handleHint(from *link, hint *pb.Hint) {
	for _, p := range n.DecodePeers([]*pb.Peer{hint.GetPeer()}) {
		if from != nil && p.ID != n.ID && n.self.Owns.Contains(p.Position) {
			n.invite(p, from.ID)
		}
	}
}
