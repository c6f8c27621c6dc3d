package core

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Leave says goodbye to every link and bequeaths the node's records. The driver
// bounds the wait for done, and then calls [Node.Stop].
func (n *Node) Leave(done func()) {
	n.quitting = true
	n.tasks.Go(func(t *task.Task) {
		if !n.role.client {
			n.depart(t)
		}
		done()
	})
}

// depart leaves the node's place on the ring.
func (n *Node) depart(t *task.Task) {
	if n.quitting {
		// The rest of the time is for the goodbye and the bequest.
		n.within(t, LeaveTimeout/2, n.handOver)
	} else {
		n.handOver(t)
	}
	if n.memory.alarm.timer != nil {
		n.remember()
	}
	n.leaving = true
	n.sayGoodbye()
	n.bequeath(t)
}

func (n *Node) sayGoodbye() {
	for _, l := range n.links.clockwise {
		if !l.Suspect {
			n.send(l.Peer, &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: n.goodbye(l)}})
		}
	}
}

// bequeath waits for the predecessor, which will hold all that this node did,
// to pull it. The other new holders repair from there.
func (n *Node) bequeath(t *task.Task) {
	bequest := &pb.Offer{Arc: encodeArc(n.self.Holds), Bequest: true}
	for _, heir := range slices.Backward(responsive(n.predecessors())) {
		if n.offer(t, heir.Peer, bequest) == nil {
			return
		}
	}
}

// goodbye introduces a neighbour to the peer that comes into its view in place
// of this node: the one that lies a side's worth of places on from it.
func (n *Node) goodbye(to *link) *pb.Goodbye {
	all := n.ring.neighbours
	i := slices.Index(all, to)
	if i < 0 || len(all) != 2*n.Neighbours {
		return new(pb.Goodbye)
	}
	replacement := all[(i+n.Neighbours)%len(all)]
	return &pb.Goodbye{View: n.view(), Introduction: &pb.Introduction{Peers: []*pb.Peer{replacement.encoded()}}}
}

func (n *Node) handleGoodbye(from peer.ID, goodbye *pb.Goodbye) {
	l := n.links.byID[from]
	if l == nil {
		return
	}
	n.drop(l)
	if theirs, ok := decodeSpan(goodbye.GetView()); ok && l.Neighbour {
		n.absorbIntroduction(l.Peer, theirs, goodbye.GetIntroduction())
	}
}
