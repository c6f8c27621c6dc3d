package oscar

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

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

// walk starts a walk on an arc that this node is not on, and returns where it ended.
func (o *table) walk(t overlay.Task, w *wire.Walk) (overlay.Peer, *wire.Answer, error) {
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
		return overlay.Peer{}, nil, errEmptyArc
	}
	// On a chain of peers, a fixed number of steps would reach only every other.
	w.Steps += o.node.Rand().Uint32N(2)
	return walkFrom(t, first.Peer, w)
}

func walkFrom(t overlay.Task, first overlay.Peer, w *wire.Walk) (overlay.Peer, *wire.Answer, error) {
	answer, peers, err := ask(t, first, &wire.Question{Kind: &wire.Question_Walk{Walk: w}}, 1)
	if err != nil {
		return overlay.Peer{}, nil, err
	}
	return peers[0], answer, nil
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
	answer := new(wire.Answer)
	switch w.GetGoal() {
	case wire.Walk_VACANCY:
		answer.Room = int32(o.roomFor(peer.ID(w.GetOrigin())))
	case wire.Walk_LOAD:
		self = o.mostLoaded()
	}
	return overlay.Answer{Message: encode(answer, self)}, nil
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
