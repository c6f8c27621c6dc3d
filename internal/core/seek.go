package core

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// stockingPatience is how long a large or silent store may hold up a join.
	stockingPatience = 2 * time.Second
	// greetingPatience is how long dead neighbours may hold up a join.
	greetingPatience = 2 * time.Second
	// maxGreeted is how many of its position's holders a seek tries.
	maxGreeted = 3
)

var errMoved = errors.New("the node has moved meanwhile")

// seek looks up the node's own position through a peer, and greets whoever is
// there. That joins a ring, merges two, and untangles one that loops twice.
func (n *Node) seek(t *task.Task, through overlay.Peer) error {
	n.joining.seeks++
	defer func() { n.joining.seeks-- }()

	if err := n.takeSeat(t, through); err != nil {
		return err
	}
	position := n.self.Position
	moved := func() bool { return position != n.self.Position || n.role.client }
	last, holders, err := n.lookUpSelf(t, through)
	if err != nil {
		return err
	}
	var ahead, theirs overlay.Arc
	for n.joining.stocking {
		n.sleep(t, firstRetry)
	}
	if !n.joining.joined && len(holders) > 0 && !moved() {
		// Fetching first means that no read finds this node empty, however
		// many others join beside it.
		n.joining.stocking, ahead = true, overlay.Arc{From: position, To: holders[0].Position}
		n.within(t, stockingPatience, func(t *task.Task) {
			// If it fails, the first repair tries the other holders.
			theirs, _ = n.pullArc(t, holders[0], ahead)
		})
		n.joining.stocking = false
	}
	if moved() {
		return errMoved
	}
	if l := n.links.byID[last.ID]; l != nil && l.Neighbour && n.joining.joined && n.joining.meetings == 0 {
		return nil
	}
	others := slices.DeleteFunc(holders, func(p overlay.Peer) bool { return p.ID == last.ID })
	err = n.greetAny(t, append([]overlay.Peer{last}, others[:min(len(others), maxGreeted-1)]...))
	switch {
	case moved():
		return errMoved
	case err != nil:
		return err
	case n.Alone():
		return errors.New("no neighbour answered")
	case !n.joining.joined:
		n.enterRing()
		n.extendStock(ahead, theirs)
	}
	return nil
}

// greetAny greets peers in turn until one answers, and then waits for the
// neighbours that it introduces.
func (n *Node) greetAny(t *task.Task, peers []overlay.Peer) (err error) {
	answered := false
	for i, p := range peers {
		if answered {
			break
		}
		t.Wait(func(wake func()) {
			if i < len(peers)-1 {
				n.env.After(greetingPatience, wake)
			}
			n.greet(p, withView, func(greetErr error) {
				if answered = answered || greetErr == nil; greetErr != nil {
					err = fmt.Errorf("greeting neighbour %s: %w", p.ID, greetErr)
				}
				wake()
			})
		})
	}
	if !answered {
		return err
	}
	if n.ring.greeting > 0 {
		t.Wait(func(wake func()) {
			n.ring.whenGreeted = append(n.ring.whenGreeted, wake)
			n.env.After(greetingPatience, wake)
		})
	}
	return nil
}

// justBefore is a position that a peer's predecessor owns, whether or not it knows
// of the peer.
func justBefore(p overlay.Position) []byte {
	digits := []byte(p)
	for i := len(digits) - 1; i >= 0; i-- {
		if digits[i]--; digits[i] != 0xff {
			break
		}
	}
	return digits
}

// lookUpSelf returns a peer that holds the position before the node's, and has
// just answered. While the node joins it also returns the holders, owner first.
func (n *Node) lookUpSelf(t *task.Task, through overlay.Peer) (last overlay.Peer, holders []overlay.Peer, err error) {
	frame, err := n.ask(t, through, routeFrame(&pb.Route{
		Target:  justBefore(n.self.Position),
		Request: LocateRequest(!n.joining.joined),
		Avoid:   []byte(n.ID),
		Upkeep:  true,
	}))
	if err != nil {
		return last, nil, err
	}
	path := n.DecodePeers(frame.GetReply().GetPath())
	if len(path) == 0 || path[len(path)-1].ID == n.ID {
		return last, nil, errors.New("the lookup named no peer")
	}
	holders = n.DecodePeers(frame.GetReply().GetResult().GetLocated().GetHolders())
	return path[len(path)-1], slices.DeleteFunc(holders, func(p overlay.Peer) bool { return p.ID == n.ID }), nil
}
