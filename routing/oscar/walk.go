package oscar

import (
	"cmp"
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxSteps bounds each of a walk's three counts, whatever its origin asked for.
const maxSteps = 24

var errEmptyArc = errors.New("the walk found no peer on its arc")

func newWalk(goal wire.Walk_Goal, origin peer.ID, arc overlay.Arc, steps int) *wire.Walk {
	return &wire.Walk{
		Goal:     goal,
		Origin:   []byte(origin),
		From:     []byte(arc.From),
		To:       []byte(arc.To),
		Approach: maxSteps,
		Steps:    uint32(steps),
	}
}

// walk starts a walk on an arc that this node is not on. It returns the peer where
// that ended, and then any referrals.
func (o *table) walk(t overlay.Task, w *wire.Walk) ([]overlay.Peer, *wire.Answer, error) {
	first := o.approach(arcOf(w))
	if w.GetGoal() == wire.Walk_SAMPLE {
		// Most links are near, and a short walk from those would bias the median.
		for l := range o.node.Links() {
			if !l.Suspect && arcOf(w).Contains(l.Position) {
				first = l
			}
		}
	}
	if first == nil {
		return nil, nil, errEmptyArc
	}
	// On a chain of peers, a fixed number of steps would reach only every other.
	w.Steps += o.node.Rand().Uint32N(2)
	return walkFrom(t, first.Peer, w)
}

func walkFrom(t overlay.Task, first overlay.Peer, w *wire.Walk) ([]overlay.Peer, *wire.Answer, error) {
	answer, peers, err := ask(t, first, &wire.Question{Kind: &wire.Question_Walk{Walk: w}}, 1)
	return peers[:min(len(peers), 1+int(w.GetReferrals()))], answer, err
}

func arcOf(w *wire.Walk) overlay.Arc {
	return overlay.Arc{From: overlay.Position(w.GetFrom()), To: overlay.Position(w.GetTo())}
}

// step takes a walk one link further, or ends it.
func (o *table) step(w *wire.Walk) (overlay.Answer, error) {
	w.Approach, w.Steps, w.Spare = min(w.GetApproach(), maxSteps), min(w.GetSteps(), maxSteps), min(w.GetSpare(), maxSteps)
	self, arc := o.node.Self().Peer, arcOf(w)
	var next *overlay.Link
	switch {
	case !arc.Contains(self.Position):
		if next = o.approach(arc); next == nil || w.GetApproach() == 0 {
			return overlay.Answer{}, errEmptyArc
		}
		w.Approach--
	case w.GetSteps() > 0:
		next = o.randomLink(arc)
		w.Steps--
	case w.GetSpare() > 0 && o.roomFor(peer.ID(w.GetOrigin())) <= 0:
		next = o.randomLink(arc)
		w.Spare--
	}
	if next != nil {
		return overlay.Answer{Message: encode(&wire.Question{Kind: &wire.Question_Walk{Walk: w}}), Relay: next.ID}, nil
	}
	answer, peers := new(wire.Answer), []overlay.Peer{self}
	switch w.GetGoal() {
	case wire.Walk_VACANCY:
		answer.Room = int32(o.roomFor(peer.ID(w.GetOrigin())))
		peers = append(peers, o.referrals(arc, int(min(w.GetReferrals(), maxReferrals)))...)
	case wire.Walk_LOAD:
		peers[0] = o.mostLoaded()
	}
	return overlay.Answer{Message: encode(answer, peers...)}, nil
}

// referrals returns the nearest few links on an arc. A peer that is near this node
// is likely to be near them too.
func (o *table) referrals(arc overlay.Arc, count int) (peers []overlay.Peer) {
	var nearest []*overlay.Link
	for l := range o.node.Links() {
		if l.RTT > 0 && !l.Suspect && arc.Contains(l.Position) {
			nearest = rank.Keep(nearest, count, l, func(a, b *overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
		}
	}
	for _, l := range nearest {
		peers = append(peers, l.Peer)
	}
	return peers
}

// approach returns a link on an arc, or else one that is on the way to it.
func (o *table) approach(arc overlay.Arc) *overlay.Link {
	if l := o.randomLink(arc); l != nil {
		return l
	}
	self := o.node.Self().Position
	for l := range o.node.LinksBefore(arc.From) {
		if self.Clockwise(l.Position, arc.From) > 0 {
			break
		}
		if !l.Suspect {
			return l
		}
	}
	return nil
}

// randomLink picks among the long links on an arc and the two nearest
// neighbours. With the other neighbours a walk would hardly get anywhere.
func (o *table) randomLink(arc overlay.Arc) *overlay.Link {
	self := o.node.Self()
	eligible := make([]*overlay.Link, 0, 32)
	for l := range o.node.Links() {
		adjacent := l.Neighbour && (l.Position == self.Owns.To || l.Owns.To == self.Position)
		if (isLong(l) || adjacent) && !l.Suspect && arc.Contains(l.Position) {
			eligible = append(eligible, l)
		}
	}
	if len(eligible) == 0 {
		return nil
	}
	return eligible[o.node.Rand().IntN(len(eligible))]
}
