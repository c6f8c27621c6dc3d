package core

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// inquiryPauses follow each greeting of a suspect. It is evicted after the
// last, ten seconds in, unless any frame at all has come from it.
var inquiryPauses = [...]time.Duration{time.Second, 2 * time.Second, 3 * time.Second, 4 * time.Second}

// warnAfter is the number of unanswered greetings at which neighbours are told.
const warnAfter = 2

// Unreachable tells the node that no stream to a peer could be opened.
func (n *Node) Unreachable(id peer.ID, err error) {
	if n.detours[id] == "" {
		n.suspectPeer(id)
		n.failCalls(id, err)
	}
}

// Disconnected tells the node that its stream to a peer has ended. That is no
// proof of death, only a reason to look.
func (n *Node) Disconnected(id peer.ID) {
	// A client's connection may be trimmed, and can wait for its next request.
	if n.detours[id] == "" && !n.role.client {
		n.suspectPeer(id)
	}
}

func (n *Node) suspectPeer(id peer.ID) {
	if l := n.links.byID[id]; l != nil {
		n.suspect(l)
	}
}

// suspect moves a link to the back of every ranking until it is heard again.
func (n *Node) suspect(l *link) { n.openInquiry(l, true) }

// handleSuspicion never takes a neighbour's word for it: the fault may lie
// between those two alone.
func (n *Node) handleSuspicion(from peer.ID, s *pb.Suspicion) {
	accuser, accused := n.links.byID[from], n.links.byID[peer.ID(s.GetId())]
	if accuser != nil && accuser.Neighbour && accused != nil {
		n.openInquiry(accused, false)
	}
}

func (n *Node) openInquiry(l *link, firstHand bool) {
	if !l.Suspect && !n.leaving && n.links.byID[l.ID] == l {
		l.Suspect = true
		delete(n.detours, l.ID)
		n.inquire(l, 0, firstHand)
	}
}

func (n *Node) inquire(l *link, unanswered int, firstHand bool) {
	if unanswered == len(inquiryPauses) {
		n.evict(l)
		return
	}
	if unanswered == warnAfter && firstHand && l.Neighbour {
		for _, other := range n.ring.neighbours {
			if !other.Suspect {
				n.send(other.Peer, &pb.Frame{Body: &pb.Frame_Suspicion{Suspicion: &pb.Suspicion{Id: []byte(l.ID)}}})
			}
		}
	}
	l.inquiry = n.env.After(inquiryPauses[unanswered], func() { n.inquire(l, unanswered+1, firstHand) })
	n.greet(l.Peer, withoutView, nil)
	if unanswered > 0 && l.Neighbour {
		n.probeByDetour(l, unanswered)
	}
}

func (n *Node) heardFrom(l *link) {
	l.heard = n.env.Now()
	if l.Suspect {
		l.Suspect = false
		l.inquiry.Stop()
	}
}

func (n *Node) evict(l *link) {
	n.rememberLost(l.Peer, false)
	n.drop(l)
	n.failCalls(l.ID, errTimeout)
}

// drop removes a link whose peer is gone.
func (n *Node) drop(l *link) {
	n.removeLink(l)
	if l.Neighbour {
		// Other neighbours will go on introducing it until they notice.
		n.noteInvitation(l.Peer)
		n.reviewRing()
	} else if n.role.client {
		n.reviewPhase()
	}
}
