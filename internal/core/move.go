package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxGuides is how many of its former links a node tries to rejoin through.
const maxGuides = 8

// takeSeat lets the overlay choose the node's place, before its first join.
func (n *Node) takeSeat(t *task.Task, through overlay.Peer) error {
	j := &n.joining
	if !n.placed || j.seated || j.joined || j.moving {
		return nil
	}
	member, _, err := n.lookUpSelf(t, through)
	switch {
	case err != nil || j.seated || j.joined:
		return err
	case j.placing:
		return errors.New("still choosing its place")
	}
	j.placing = true
	placing := n.overlayTask(t)
	placing.guide = &member
	place, err := n.seam.placer.Place(placing, member)
	if j.placing = false; err == nil {
		err = checkPlace(place)
	}
	if err != nil {
		return fmt.Errorf("choosing a place: %w", err)
	}
	if j.seated = true; !j.joined && !n.role.client {
		// Peers that knew it before a restart may have greeted it meanwhile.
		n.sayGoodbye()
		n.sitAt(place)
	}
	return nil
}

func checkPlace(place overlay.Position) error {
	if len(place) > overlay.MaxPlaceSize {
		return fmt.Errorf("the place is %d bytes long: use at most %d", len(place), overlay.MaxPlaceSize)
	}
	return nil
}

// sitAt puts the node at a place, with no links and on no ring.
func (n *Node) sitAt(place overlay.Position) {
	n.joining.joined, n.joining.stocked = false, false
	for _, l := range slices.Clone(n.links.clockwise) {
		n.removeLink(l)
	}
	n.self.Position, n.self.Owns, n.self.Holds = place+overlay.Hash(n.ID), overlay.Arc{}, overlay.Arc{}
	n.selfWire, n.intro = encodePeer(n.self.Peer), nil
	n.links.origin = n.self.Position
	n.ring.span, n.ring.neighbours = pointSpan(n.self.Position), nil
	n.stock = stock{}
	n.whereaboutsChanged()
}

// move is a leave and a join that keeps the connections and the store. The
// records of the old place are dropped only once their holders have them.
func (n *Node) move(t *task.Task, place overlay.Position) error {
	switch {
	case !n.placed:
		return errors.New("only a Placer's node can move")
	case !n.joining.joined || n.joining.moving || n.quitting || n.role.changing:
		return errors.New("the node is joining or leaving")
	}
	if err := checkPlace(place); err != nil {
		return err
	}
	n.joining.moving = true
	n.reviewPhase()
	n.depart(t)
	if n.quitting {
		return errLeaving
	}

	// The links that lead to the new place best are the last before it.
	var guides []overlay.Peer
	for l := range (overlayNode{n}).LinksBefore(place) {
		if !l.Suspect && len(guides) < maxGuides {
			guides = append(guides, l.Peer)
		}
	}
	n.sitAt(place)
	n.leaving = false
	n.upkeep.chores.set(n.env, n.jitter(choresInterval))
	for i, pause := 0, firstRetry; i < 2*len(guides); i, pause = i+1, min(2*pause, lastRetry) {
		if n.seek(t, guides[i%len(guides)]) == nil || n.joining.joined {
			return nil
		}
		if n.sleep(t, pause); n.quitting {
			return errLeaving
		}
	}
	for _, guide := range guides {
		n.rememberLost(guide, false)
	}
	n.found()
	return nil
}

// presumesLink reports whether a frame is one that only a link would send.
func presumesLink(frame *pb.Frame) bool {
	return frame.GetProbe() != nil || frame.GetStore() != nil || frame.GetPull() != nil ||
		frame.GetRoute().GetHops() > 0 && !frame.GetRoute().GetFromClient()
}
