package core

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A peer that only this node cannot reach is not dead. Taking it for dead would
// give its keys two owners, so the two talk by way of a neighbour that they share.

const (
	// detourPatience is how long a first greeting may take before a detour is tried.
	detourPatience = 1500 * time.Millisecond
	maxDetours     = 256
	// Every so many chores, a detour's ends try the direct way again.
	directRetryRounds = 4
)

// detours name the neighbour through which each such peer is reached.
type detours map[peer.ID]peer.ID

func (n *Node) send(to overlay.Peer, frame *pb.Frame) {
	if len(n.detours) > 0 {
		if via := n.links.byID[n.detours[to.ID]]; via != nil {
			n.sendVia(via, to.ID, frame)
			return
		}
	}
	n.env.Send(to, frame)
}

func (n *Node) sendVia(via *link, to peer.ID, frame *pb.Frame) {
	n.env.Send(via.Peer, &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{To: []byte(to), Frame: frame}}})
}

func (n *Node) handleRelay(sender *link, relay *pb.Relay) {
	if sender == nil || !sender.Neighbour || relay.GetFrame() == nil || relay.GetFrame().GetRelay() != nil {
		return
	}
	if len(relay.GetTo()) > 0 {
		if to := n.links.byID[peer.ID(relay.GetTo())]; to != nil && to.Neighbour && n.detours[to.ID] == "" {
			n.env.Send(to.Peer, &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{From: []byte(sender.ID), Frame: relay.GetFrame()}}})
		}
		return
	}
	from, err := peer.IDFromBytes(relay.GetFrom())
	if err != nil || len(from) > maxIDSize || from == n.ID || from == sender.ID {
		return
	}
	if n.detours[from] == "" {
		// While the direct way works, no neighbour may speak for the peer.
		if l := n.links.byID[from]; l != nil && !l.Suspect {
			n.openInquiry(l, false)
			return
		}
		if len(n.detours) >= maxDetours {
			return
		}
	}
	if n.detours == nil {
		n.detours = make(detours)
	}
	n.detours[from] = sender.ID
	n.receive(from, relay.GetFrame())
}

// probeByDetour tries to reach a silent neighbour through so many others on its
// side, which are its neighbours too.
func (n *Node) probeByDetour(l *link, ways int) {
	side := n.predecessors()
	if !slices.Contains(side, l) {
		side = n.successors()
	}
	side = slices.DeleteFunc(responsive(side), func(other *link) bool { return n.detours[other.ID] != "" })
	for _, i := range n.Rand.Perm(len(side))[:min(ways, len(side))] {
		n.call(l.Peer, &pb.Frame{Body: probeBody}, &call{via: side[i], done: func(*pb.Frame, error) {}})
	}
}

// endDetours follows the end of a link, which may have had one or been one.
func (n *Node) endDetours(gone peer.ID) {
	if len(n.detours) == 0 {
		return
	}
	delete(n.detours, gone)
	for _, l := range n.links.clockwise {
		if n.detours[l.ID] == gone {
			n.openInquiry(l, false)
		}
	}
}

func (n *Node) reviewDetours() {
	if len(n.detours) == 0 {
		return
	}
	for id := range n.detours {
		if n.links.byID[id] == nil {
			delete(n.detours, id)
		}
	}
	for _, l := range n.links.clockwise {
		if n.detours[l.ID] != "" && n.upkeep.rounds%directRetryRounds == 0 {
			n.env.Send(l.Peer, helloFrame(n.helloFor(l.ID, l)))
		}
	}
}
