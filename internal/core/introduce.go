package core

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An invitation is the memory of a would-be neighbour.
type invitation struct {
	fingerprint uint32
	// open is set until it answers or fails to.
	open bool
}

// view tells a peer enough to see which of its neighbours this node lacks.
func (n *Node) view() *pb.View {
	v := &pb.View{
		First: []byte(n.ring.span.first),
		Last:  []byte(n.ring.span.last),
		Known: make([]uint32, 0, len(n.ring.neighbours)+len(n.ring.invited)),
		Short: n.short() && len(n.ring.neighbours)+n.ring.greeting < 2*n.Neighbours,
	}
	for _, l := range n.ring.neighbours {
		v.Known = append(v.Known, l.fingerprint)
	}
	for _, invited := range n.ring.invited {
		v.Known = append(v.Known, invited.fingerprint)
	}
	slices.Sort(v.Known)
	return v
}

// introduce lists the neighbours that a peer lacks, by its view. It names only
// peers that have answered this node, so a dead one cannot circulate for ever.
// It returns nil if there is nothing to say.
func (n *Node) introduce(to peer.ID, theirs *pb.View) *pb.Introduction {
	wanted, ok := decodeSpan(theirs)
	if !ok {
		return nil
	}
	var missing []*pb.Peer
	for _, l := range n.ring.neighbours {
		if l.ID != to && (theirs.GetShort() || wanted.contains(l.Position)) && !slices.Contains(theirs.GetKnown(), l.fingerprint) {
			missing = append(missing, l.encoded())
		}
	}
	if len(missing) == 0 && !theirs.GetShort() {
		return nil
	}
	return &pb.Introduction{Peers: missing}
}

// absorbIntroduction widens the span over what a neighbour knows, as far as
// this node needs, and invites the strangers in it.
func (n *Node) absorbIntroduction(from overlay.Peer, theirs span, introduction *pb.Introduction) {
	self := n.self.Position
	if n.role.client || !n.ring.span.contains(from.Position) && !theirs.contains(self) {
		return
	}
	known := n.ring.span
	if n.short() {
		known = known.extend(theirs)
	}
	strangers := slices.DeleteFunc(n.DecodePeers(introduction.GetPeers()), func(p overlay.Peer) bool {
		l := n.links.byID[p.ID]
		return p.ID == n.ID || !known.contains(p.Position) || l != nil && l.Position == p.Position || n.ring.invited[p.Position] != nil
	})

	positions := n.positionsIn(known)
	for _, p := range strangers {
		positions = append(positions, p.Position)
	}
	for position, invited := range n.ring.invited {
		if invited.open && known.contains(position) {
			positions = append(positions, position)
		}
	}
	if known.contains(from.Position) && n.ring.invited[from.Position] == nil {
		positions = append(positions, from.Position)
	}
	slices.SortFunc(positions, self.Clockwise)
	needed := known.narrow(self, slices.Compact(positions), n.Neighbours)

	// Hearsay may widen the span, but never narrows it: a stranger displaces
	// a neighbour only once it has answered.
	widened := n.ring.span.extend(needed)
	for _, p := range strangers {
		if needed.contains(p.Position) {
			n.invite(p, from.ID)
		}
	}
	if widened != n.ring.span {
		n.ring.span = widened
		n.reviewRing()
	}
}

func (n *Node) invite(p overlay.Peer, introducer peer.ID) {
	if len(n.ring.invited) >= maxInvitations || n.ring.invited[p.Position] != nil {
		return
	}
	invited := &invitation{fingerprint: fingerprint(p.Position), open: true}
	n.ring.invited[p.Position] = invited
	n.ring.greeting++
	// Waiting a moment lets the view in each greeting name the whole batch,
	// which spares every answer from introducing it again.
	n.env.After(0, func() {
		var detour Timer
		settle := func(err error) {
			if invited.open {
				invited.open = false
				n.closeInvitation(p, err)
			}
			if err == nil {
				detour.Stop()
			}
		}
		detour = n.env.After(detourPatience, func() {
			if via := n.links.byID[introducer]; via != nil && via.Neighbour && n.links.byID[p.ID] == nil {
				n.greetVia(via, p, withView, settle)
			}
		})
		n.greet(p, withView, settle)
	})
}

func (n *Node) closeInvitation(p overlay.Peer, err error) {
	delete(n.ring.invited, p.Position)
	if err != nil {
		n.noteInvitation(p)
	}
	if n.ring.greeting--; n.ring.greeting == 0 {
		waiting := n.ring.whenGreeted
		n.ring.whenGreeted = nil
		for _, wake := range waiting {
			wake()
		}
	}
}

// noteInvitation keeps a peer from being invited for a while. It is still
// welcome if it greets this node itself.
func (n *Node) noteInvitation(p overlay.Peer) {
	if len(n.ring.invited) >= maxInvitations || n.ring.invited[p.Position] != nil {
		return
	}
	n.ring.invited[p.Position] = &invitation{fingerprint: fingerprint(p.Position)}
	n.env.After(inviteMemory, func() { delete(n.ring.invited, p.Position) })
}
