package membership

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// view tells a peer enough to see which of its neighbours this node lacks.
func (r *Ring) view() *pb.View {
	v := &pb.View{
		First: []byte(r.leafSet.first),
		Last:  []byte(r.leafSet.last),
		Known: make([]uint32, 0, len(r.neighbours)+len(r.invitations.byPosition)),
		Short: r.short() && len(r.neighbours)+r.invitations.open < 2*r.cfg.Neighbours,
	}
	for _, l := range r.neighbours {
		v.Known = append(v.Known, l.fingerprint)
	}
	for _, invited := range r.invitations.byPosition {
		v.Known = append(v.Known, invited.fingerprint)
	}
	slices.Sort(v.Known)
	return v
}

// introduce lists the neighbours that a peer lacks, by its view. It names only
// peers that have answered this node, so a dead one cannot circulate for ever.
// It returns nil if there is nothing to say.
func (r *Ring) introduce(to peer.ID, theirs *pb.View) *pb.Introduction {
	wanted, ok := decodeLeafSet(theirs)
	if !ok {
		return nil
	}
	var missing []*pb.Peer
	for _, l := range r.neighbours {
		if l.ID != to && (theirs.GetShort() || wanted.contains(l.Position)) && !slices.Contains(theirs.GetKnown(), l.fingerprint) {
			missing = append(missing, l.Encoded())
		}
	}
	if len(missing) == 0 && !theirs.GetShort() {
		return nil
	}
	return &pb.Introduction{Peers: missing}
}

// absorbIntroduction widens the leaf set over what a neighbour knows, as far as
// this node needs, and invites the strangers in it.
func (r *Ring) absorbIntroduction(from overlay.Peer, theirs leafSet, introduction *pb.Introduction) {
	self := r.self.Position
	if r.client || !r.leafSet.contains(from.Position) && !theirs.contains(self) {
		return
	}
	known := r.leafSet
	if r.short() {
		known = known.extend(theirs)
	}
	strangers := slices.DeleteFunc(r.DecodePeers(introduction.GetPeers()), func(p overlay.Peer) bool {
		l := r.links.byID[p.ID]
		return p.ID == r.self.ID || !known.contains(p.Position) || l != nil && l.Position == p.Position || r.Invited(p.Position)
	})

	positions := r.links.positionsIn(known)
	for _, p := range strangers {
		positions = append(positions, p.Position)
	}
	for position, invited := range r.invitations.byPosition {
		if invited.open && known.contains(position) {
			positions = append(positions, position)
		}
	}
	if known.contains(from.Position) && !r.Invited(from.Position) {
		positions = append(positions, from.Position)
	}
	slices.SortFunc(positions, self.Clockwise)
	needed := known.narrow(self, slices.Compact(positions), r.cfg.Neighbours)

	// Hearsay may widen the leaf set, but never narrows it: a stranger displaces
	// a neighbour only once it has answered.
	widened := r.leafSet.extend(needed)
	for _, p := range strangers {
		if needed.contains(p.Position) {
			r.invite(p, from.ID)
		}
	}
	if widened != r.leafSet {
		r.leafSet = widened
		r.review()
	}
}

// HintAtOverlaps tells each link that claims another's position as its own. A ring
// that has split or that loops twice looks sound to every pair of neighbours in
// it, so it takes such a view from outside to tell.
func (r *Ring) HintAtOverlaps() {
	links := r.links.clockwise
	for i := 1; i < len(links); i++ {
		claimant, other := links[i-1], links[i]
		if claimant.claimsToOwn(other.Position) && !other.Suspect && !other.Neighbour {
			r.calls.Send(claimant.Peer, &pb.Frame{Body: &pb.Frame_Hint{Hint: &pb.Hint{Peer: other.Encoded()}}})
		}
	}
}

func (r *Ring) handleHint(from *Link, hint *pb.Hint) {
	for _, p := range r.DecodePeers([]*pb.Peer{hint.GetPeer()}) {
		if from != nil && p.ID != r.self.ID && r.self.Owns.Contains(p.Position) {
			r.invite(p, from.ID)
		}
	}
}
