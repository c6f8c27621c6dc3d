package core

import (
	"slices"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// repairWidth is how many neighbours a repair compares with at a time.
const repairWidth = 6

// repairState makes records follow the membership, with or without their
// authors: a node pulls what it should hold, and hands over what it should not.
type repairState struct {
	alarm alarm
	// sources are the neighbours to pull from in the next repair.
	sources        []*link
	running, again bool
	// testators point to peers that have left an arc to this node, until their
	// records have moved here. Reads go on to them meanwhile.
	testators []*link
}

func (n *Node) repairFrom(l *link) {
	if l.Neighbour {
		n.addSource(l)
		n.repair.alarm.set(n.env, reactionDelay)
	}
}

func (n *Node) addSource(l *link) {
	if !slices.Contains(n.repair.sources, l) {
		n.repair.sources = append(slices.DeleteFunc(n.repair.sources, n.isNoNeighbour), l)
	}
}

func (n *Node) isNoNeighbour(l *link) bool { return !l.Neighbour || n.links.byID[l.ID] != l }

func (n *Node) heldArcChanged(before overlay.Arc) {
	now := n.self.Holds
	n.trimStock()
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
	hadCompany, position := n.joining.hadCompany, n.self.Position
	n.tasks.Go(func(t *task.Task) {
		n.pullFromNeighbours(t, sources)
		n.reviewStock()
		if hadCompany == n.joining.hadCompany && position == n.self.Position {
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
				if theirs, err := n.pullArc(t, l.Peer, arc); err == nil {
					n.extendStock(arc, theirs)
				}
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
