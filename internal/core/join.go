package core

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Retries through a seed back off between these; a seed that is itself
	// joining is asked again sooner.
	firstSeedRetry   = 100 * time.Millisecond
	joiningSeedRetry = time.Second
	lastSeedRetry    = 30 * time.Second
	// stockingPatience is how long a large or silent store may hold up a join.
	stockingPatience = 2 * time.Second
	// greetingPatience is how long dead neighbours may hold up a join.
	greetingPatience = 2 * time.Second
)

// A Phase is a stage in joining.
type Phase int

// The phases, in order. A lone node returns to Joining when it meets a peer.
const (
	// Joining nodes do not know their neighbours yet.
	Joining Phase = iota
	// Joined nodes can make and serve requests.
	Joined
	// Stocked nodes have also fetched the records that they should hold.
	Stocked
)

type joinState struct {
	phase Phase
	// joined is set once the node has a ring, if only of itself.
	joined bool
	// stocked is set once a repair has run since the node found company.
	stocked bool
	// hadCompany is set once it has had a neighbour.
	hadCompany bool
	seeds      []*seed
	// seeded is set once any seed has led to a ring.
	seeded bool
	// firstAsked is when somebody first tried to join through this node.
	firstAsked time.Time
	// seeks counts lookups of the node's own position, and meetings those
	// among them that began while it was alone.
	seeks, meetings int
	// placing is set while the overlay chooses a place, and seated once it has.
	placing, seated bool
	// moving is set from leaving one place until joining at the next.
	moving bool
}

type seed struct {
	overlay.Peer
	// err is why the last attempt failed.
	err error
	// waitsOnUs is set if it has tried to join through this node.
	waitsOnUs bool
	// heard is set once it speaks in this attempt, and silent if it did not in the last.
	heard, silent bool
}

func (n *Node) join() {
	for _, info := range n.Seeds {
		if info.ID != n.ID {
			n.joining.seeds = append(n.joining.seeds, &seed{Peer: overlay.Peer{ID: info.ID, Addrs: info.Addrs}})
		}
	}
	if len(n.joining.seeds) == 0 {
		n.found()
	}
	for _, s := range n.joining.seeds {
		n.tasks.Go(func(t *task.Task) { n.joinThrough(t, s) })
	}
}

// joinThrough goes on even after the node has founded a ring, since the seed
// may come up with a ring of its own.
func (n *Node) joinThrough(t *task.Task, s *seed) {
	for pause := firstSeedRetry; !n.joining.seeded && !n.leaving; pause = min(2*pause, lastSeedRetry) {
		s.heard = false
		if s.err = n.seek(t, s.Peer); s.err == nil {
			n.joining.seeded = true
			return
		}
		s.silent = !s.heard
		if reasonOf(s.err) == pb.Refusal_JOINING {
			pause = min(pause, joiningSeedRetry)
		}
		n.considerFounding()
		n.sleep(t, n.jitter(pause))
	}
}

// Meet makes one ring of this node's and that of a peer it has run into.
func (n *Node) Meet(id peer.ID) {
	beingTried := !n.joining.seeded && slices.ContainsFunc(n.joining.seeds, func(s *seed) bool { return s.ID == id && s.err == nil })
	if n.links.byID[id] == nil && n.ring.invited[overlay.Hash(id)] == nil && id != n.ID && !beingTried {
		n.seekInBackground(overlay.Peer{ID: id})
	}
}

// Alone reports whether the node has no neighbour.
func (n *Node) Alone() bool { return len(n.ring.neighbours) == 0 }

func (n *Node) seekInBackground(through overlay.Peer) {
	if n.joining.seeks >= maxSeeks || n.leaving {
		return
	}
	n.tasks.Go(func(t *task.Task) {
		// A node that never had company would answer every request alone and
		// wrongly, so its requests wait to see what comes of this.
		if !n.joining.hadCompany {
			n.joining.meetings++
			n.reviewPhase()
			defer func() {
				n.joining.meetings--
				n.reviewPhase()
			}()
		}
		// A failure leaves the ring as it was, and upkeep looks again.
		_ = n.seek(t, through)
	})
}

// seek looks up the node's own position through a peer, and greets whoever is
// there. That joins a ring, merges two, and untangles one that loops twice.
func (n *Node) seek(t *task.Task, through overlay.Peer) error {
	n.joining.seeks++
	defer func() { n.joining.seeks-- }()

	if err := n.takeSeat(t, through); err != nil {
		return err
	}
	position := n.self.Position
	holder, owner, err := n.lookUpSelf(t, through)
	if err != nil {
		return err
	}
	var theirs overlay.Arc
	ahead := overlay.Arc{From: position, To: owner.Position}
	if !n.joining.joined && owner.ID != "" {
		// Fetching first means that no read finds this node empty, however
		// many others join beside it.
		n.within(t, stockingPatience, func(t *task.Task) {
			// If it fails, the first repair tries the other holders.
			theirs, _ = n.pullArc(t, owner, ahead)
		})
	}
	if position != n.self.Position {
		return errors.New("the node has moved meanwhile")
	}
	if l := n.links.byID[holder.ID]; l != nil && l.Neighbour && n.joining.joined && n.joining.meetings == 0 {
		return nil
	}
	t.Wait(func(wake func()) {
		n.greet(holder, withView, func(greetErr error) {
			err = greetErr
			wake()
		})
	})
	if n.ring.greeting > 0 {
		t.Wait(func(wake func()) {
			n.ring.whenGreeted = append(n.ring.whenGreeted, wake)
			n.env.After(greetingPatience, wake)
		})
	}
	switch {
	case err != nil:
		return fmt.Errorf("greeting neighbour %s: %w", holder.ID, err)
	case n.Alone() || position != n.self.Position:
		return errors.New("no neighbour answered")
	case !n.joining.joined:
		n.enterRing()
		n.extendStock(ahead, theirs)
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
// just answered. While the node joins it also returns the owner.
func (n *Node) lookUpSelf(t *task.Task, through overlay.Peer) (holder, owner overlay.Peer, err error) {
	frame, err := n.ask(t, through, routeFrame(&pb.Route{
		Target:  justBefore(n.self.Position),
		Request: LocateRequest(!n.joining.joined),
		Avoid:   []byte(n.ID),
	}))
	if err != nil {
		return holder, owner, err
	}
	path := n.DecodePeers(frame.GetReply().GetPath())
	if len(path) == 0 || path[len(path)-1].ID == n.ID {
		return holder, owner, errors.New("the lookup named no peer")
	}
	for _, p := range n.DecodePeers(frame.GetReply().GetResult().GetLocated().GetHolders()) {
		if p.ID != n.ID {
			return path[len(path)-1], p, nil
		}
	}
	return path[len(path)-1], owner, nil
}

func (n *Node) enterRing() {
	n.joining.joined, n.joining.moving = true, false
	n.reviewRing()
	n.quickenHeartbeat()
	n.restartSelfChecks()
	n.spread(newArc)
	n.upkeep.announcement.set(n.env, 0)
	n.repair.alarm.set(n.env, 0)
	n.seam.alarm.set(n.env, 0)
}

func (n *Node) reviewPhase() {
	j := &n.joining
	if !n.Alone() && !j.hadCompany {
		j.hadCompany, j.stocked = true, false
	}
	phase := Joined
	switch {
	case !j.joined || j.moving || j.meetings > 0 || len(j.seeds) > 0 && !j.hadCompany:
		phase = Joining
	case j.stocked:
		phase = Stocked
	}
	if phase != j.phase {
		j.phase = phase
		n.env.PhaseChanged(phase)
	}
}

// cutOff reports whether the node is alone against its will.
func (n *Node) cutOff() bool {
	return n.Alone() && (len(n.joining.seeds) > 0 || len(n.upkeep.lost) > 0)
}

// problem says why the node has no ring to work with.
func (n *Node) problem() error {
	if n.joining.moving {
		return nil
	}
	if n.joining.phase != Joining {
		if n.cutOff() {
			return errCutOff
		}
		return nil
	}
	var failures []error
	for _, s := range n.joining.seeds {
		if s.err != nil {
			failures = append(failures, fmt.Errorf("bootstrap peer %s: %w", s.ID, s.err))
		}
	}
	if len(failures) == 0 {
		return errors.New("still looking for its neighbours")
	}
	return errors.Join(failures...)
}
