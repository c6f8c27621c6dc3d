package core

import (
	"slices"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxRemembered bounds the links that a node stores to find its way back.
const maxRemembered = 24

// memoryState keeps the node's stored whereabouts current.
type memoryState struct {
	alarm alarm
	// recalled are the links of the last run.
	recalled []overlay.Peer
}

// recall takes up the place and the peers of the last run.
func (n *Node) recall() {
	w := n.Whereabouts
	if w == nil {
		return
	}
	n.memory.recalled = n.DecodePeers(w.GetPeers()[:min(len(w.GetPeers()), maxRemembered)])
	if place := overlay.Position(w.GetPlace()); n.placed && checkPlace(place) == nil {
		n.sitAt(place)
		n.joining.seated = true
	}
}

func (n *Node) whereaboutsChanged() {
	if n.Durable && n.role.started {
		n.memory.alarm.set(n.env, fastHeartbeat)
	}
}

// remember stores the whereabouts, unless the node has no link to add to them.
func (n *Node) remember() {
	n.memory.alarm.clear()
	if len(n.links.clockwise) == 0 || n.leaving {
		return
	}
	w := &pb.Whereabouts{Place: n.selfWire.GetPlace()}
	// Neighbours come first. Distant links help if all of those have gone.
	for _, l := range slices.Concat(n.ring.neighbours, slices.DeleteFunc(slices.Clone(n.links.clockwise), isNeighbour)) {
		if len(w.Peers) < maxRemembered {
			w.Peers = append(w.Peers, l.encoded())
		}
	}
	n.env.Remember(w)
}

func isNeighbour(l *link) bool { return l.Neighbour }
