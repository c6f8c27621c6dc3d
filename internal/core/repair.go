package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// offerTimeout leaves the receiver time to pull a large arc.
	offerTimeout = time.Minute
	// repairWidth is how many neighbours a repair compares with at a time.
	repairWidth = 6
)

// repairState makes records follow the membership, with or without their
// authors: a node pulls what it should hold, and hands over what it should not.
type repairState struct {
	alarm alarm
	// sources are the neighbours to pull from in the next repair.
	sources        []*link
	running, again bool
	// stocked is the part of the held arc whose records the node has fetched.
	// It is all that others are told of, so none takes an empty store at its word.
	stocked overlay.Arc
}

// setStocked records that the node has fetched an arc, as far as it still holds it.
func (n *Node) setStocked(fetched overlay.Arc) {
	held := n.self.Holds
	switch {
	case fetched.From != held.From:
		fetched = overlay.Arc{}
	case fetched.To == fetched.From || held.To != held.From && fetched.Contains(held.To):
		fetched = held
	}
	if fetched != n.repair.stocked {
		n.repair.stocked = fetched
		n.upkeep.announcement.set(n.env, announceDelay)
	}
}

func (n *Node) repairFrom(l *link) {
	if !l.Neighbour {
		return
	}
	if !slices.Contains(n.repair.sources, l) {
		n.repair.sources = append(slices.DeleteFunc(n.repair.sources, n.isNoNeighbour), l)
	}
	n.repair.alarm.set(n.env, reactionDelay)
}

func (n *Node) isNoNeighbour(l *link) bool { return !l.Neighbour || n.links.byID[l.ID] != l }

func (n *Node) heldArcChanged(before overlay.Arc) {
	now := n.self.Holds
	n.setStocked(n.repair.stocked)
	if grew := !before.Contains(now.To) || now.To == now.From; grew {
		for _, l := range n.successors() {
			n.repairFrom(l)
		}
	}
	n.repair.alarm.set(n.env, reactionDelay)
}

func (n *Node) startRepair() {
	r := &n.repair
	if r.again = r.running; r.running || !n.joining.joined || n.leaving {
		return
	}
	r.running = true
	sources := slices.DeleteFunc(r.sources, n.isNoNeighbour)
	r.sources = nil
	hadCompany, held := n.joining.hadCompany, n.self.Holds
	n.tasks.Go(func(t *task.Task) {
		n.pullFromNeighbours(t, sources)
		n.setStocked(held)
		if hadCompany == n.joining.hadCompany && held.From == n.self.Holds.From {
			n.joining.stocked = true
			n.reviewPhase()
		}
		n.handOver(t)
		if r.running = false; r.again {
			r.alarm.set(n.env, reactionDelay)
		}
	})
}

// pullFromNeighbours takes the two that share the most first, one after the
// other. They supply nearly everything, so the rest need send only digests.
func (n *Node) pullFromNeighbours(t *task.Task, sources []*link) {
	pull := func(t *task.Task, l *link) {
		if arc := n.sharedArc(l); !l.Suspect && arc != (overlay.Arc{}) {
			n.withPatience(t, l, func(t *task.Task) {
				// The chores come back to each neighbour in turn.
				_ = n.pullArc(t, l.Peer, arc)
			})
		}
	}
	var first, rest []*link
	for _, l := range sources {
		if all := n.ring.neighbours; l == all[0] || l == all[len(all)-1] {
			first = append(first, l)
		} else {
			rest = append(rest, l)
		}
	}
	for _, l := range first {
		pull(t, l)
	}
	t.Each(len(rest), repairWidth, func(t *task.Task, i int) { pull(t, rest[i]) })
}

// withPatience runs an exchange with a link, and waits for it only as long as
// the link keeps talking. One dead neighbour then cannot stall a repair.
func (n *Node) withPatience(t *task.Task, l *link, exchange func(*task.Task)) {
	t.Wait(func(wake func()) {
		var watch Timer
		var rearm func()
		rearm = func() {
			since := n.env.Now()
			watch = n.env.After(holderPatience+l.timeout(), func() {
				if l.heard.After(since) {
					rearm()
					return
				}
				n.suspect(l)
				wake()
			})
		}
		rearm()
		n.tasks.Go(func(t *task.Task) {
			exchange(t)
			watch.Stop()
			wake()
		})
	})
}

// sharedArc is the part of what this node holds that a neighbour may have.
func (n *Node) sharedArc(l *link) overlay.Arc {
	held, predecessors := n.self.Holds, n.predecessors()
	switch {
	case n.ring.span.whole || len(predecessors) > 0 && l == predecessors[len(predecessors)-1]:
		// Before this node came, its predecessor held all of it.
		return held
	case held.Contains(l.Position):
		return overlay.Arc{From: l.Position, To: held.To}
	case l.Holds.Contains(held.From):
		if held.Contains(l.Holds.To) && l.Holds.To != held.From {
			held.To = l.Holds.To
		}
		return held
	}
	return overlay.Arc{}
}

// handOver offers the entries that this node does not hold to those who do,
// one owner's arc at a time, and drops them once a majority has them.
func (n *Node) handOver(t *task.Task) {
	for n.joining.joined && !n.leaving {
		stray := n.firstStray()
		if stray == nil {
			return
		}
		home, err := n.locate(t, stray.Position)
		isSelf := func(p overlay.Peer) bool { return p.ID == n.ID }
		if err != nil || !home.Arc.Contains(stray.Position) || slices.ContainsFunc(home.Holders, isSelf) {
			n.repair.alarm.set(n.env, lastRetry)
			return
		}
		// Only what is here before the offers is sure to have been pulled.
		offered := n.entriesOn(home.Arc)
		if !n.offerToMajority(t, home) {
			n.repair.alarm.set(n.env, callTimeout)
			return
		}
		n.discard(slices.DeleteFunc(offered, func(e *store.Entry) bool {
			return n.self.Holds.Contains(e.Position) || !n.Store.Remove(e)
		}))
	}
}

func (n *Node) firstStray() *store.Entry {
	held := n.self.Holds
	if held.From == held.To {
		return nil
	}
	for _, slots := range store.ArcRanges(overlay.Arc{From: held.To, To: held.From}) {
		for e := range n.Store.Scan(slots, n.env.Now()) {
			return e
		}
	}
	return nil
}

func (n *Node) entriesOn(arc overlay.Arc) (entries []*store.Entry) {
	for _, slots := range store.ArcRanges(arc) {
		entries = slices.AppendSeq(entries, n.Store.Scan(slots, n.env.Now()))
	}
	return entries
}

func (n *Node) offerToMajority(t *task.Task, home overlay.Location) bool {
	taken := 0
	t.Each(len(home.Holders), len(home.Holders), func(t *task.Task, i int) {
		if n.offer(t, home.Holders[i], home.Arc) == nil {
			taken++
		}
	})
	return taken > len(home.Holders)/2
}

// offer returns once the peer has pulled the arc from this node.
func (n *Node) offer(t *task.Task, to overlay.Peer, arc overlay.Arc) error {
	_, err := task.Await(t, func(done func(*pb.Frame, error)) {
		frame := &pb.Frame{Body: &pb.Frame_Offer{Offer: &pb.Offer{Arc: encodeArc(arc)}}}
		n.call(to, frame, &call{done: done, timeout: offerTimeout})
	})
	return err
}

func (n *Node) handleOffer(c caller, offer *pb.Offer) {
	arc := DecodeArc(offer.GetArc())
	if arc == (overlay.Arc{}) || !n.ring.span.contains(arc.From) {
		n.refuse(c, unavailable("the peer does not hold that arc"))
		return
	}
	if err := n.beginJob(); err != nil {
		n.refuse(c, err)
		return
	}
	n.tasks.Go(func(t *task.Task) {
		defer n.endJob()
		if err := n.pullArc(t, overlay.Peer{ID: c.id}, arc); err != nil {
			n.refuse(c, err)
			return
		}
		n.ack(c)
	})
}
