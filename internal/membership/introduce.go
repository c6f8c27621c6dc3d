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
	}
	if lacking := 2*r.cfg.Neighbours - len(r.neighbours) - r.invitations.open; r.short() && lacking > 0 {
		v.Short, v.Lacking = true, uint32(lacking)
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

// viewFor leaves it to the outermost few to introduce peers beyond the leaf set. A newcomer
// greets all its neighbours at once, and would hear of the same ones from each.
func (r *Ring) viewFor(to overlay.Position) *pb.View {
	const outermost = 2
	v := r.view()
	if !v.GetShort() || !r.Inviting() || !r.leafSet.contains(to) {
		return v
	}
	var before, after int
	for p, invited := range r.invitations.byPosition {
		switch order := r.leafSet.first.Clockwise(p, to); {
		case !invited.open || !r.leafSet.contains(p):
		case order < 0:
			before++
		case order > 0:
			after++
		}
	}
	if min(before, after) >= outermost {
		v.Short, v.Lacking = false, 0
	}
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
	unknown := func(l *Link) bool { return l.ID != to && !slices.Contains(theirs.GetKnown(), l.fingerprint) }
	if theirs.GetShort() {
		wanted = r.enoughFor(wanted, int(theirs.GetLacking()), unknown)
	}
	var missing []*pb.Peer
	for _, l := range r.neighbours {
		if wanted.contains(l.Position) && unknown(l) {
			missing = append(missing, l.Encoded())
		}
	}
	switch {
	case !theirs.GetShort() && len(missing) == 0:
		return nil
	case !theirs.GetShort() || wanted == r.leafSet:
		return &pb.Introduction{Peers: missing}
	}
	return &pb.Introduction{Peers: missing, First: []byte(wanted.first), Last: []byte(wanted.last)}
}

// enoughFor cuts the leaf set off once it has so many unknown peers beyond either end of
// another. Zero stands for all.
func (r *Ring) enoughFor(theirs leafSet, count int, unknown func(*Link) bool) leafSet {
	ours := r.leafSet
	hasFirst, hasLast := ours.contains(theirs.first), ours.contains(theirs.last)
	order := ours.first.Clockwise
	if count == 0 || ours.whole || theirs.whole || hasFirst && hasLast && order(theirs.first, theirs.last) > 0 {
		return ours
	}
	var behind, ahead []overlay.Position
	for _, l := range slices.Concat(r.Predecessors(), r.Successors()) {
		switch {
		case !unknown(l):
		case hasFirst && order(l.Position, theirs.first) < 0:
			behind = append(behind, l.Position)
		case hasLast && order(l.Position, theirs.last) > 0:
			ahead = append(ahead, l.Position)
		}
	}
	if len(behind) > count {
		ours.first = behind[len(behind)-count]
	}
	if len(ahead) > count {
		ours.last = ahead[count-1]
	}
	return ours
}

// absorbIntroduction widens the leaf set over what a neighbour knows, as far as
// this node needs, and invites the strangers in it.
func (r *Ring) absorbIntroduction(from overlay.Peer, theirs leafSet, introduction *pb.Introduction) {
	self := r.self.Position
	if r.client || !r.leafSet.contains(from.Position) && !theirs.contains(self) {
		return
	}
	if listed, ok := decodeLeafSet(&pb.View{First: introduction.GetFirst(), Last: introduction.GetLast()}); ok && !listed.whole {
		theirs = listed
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
