package antientropy

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// repairWidth is how many neighbours a repair compares with at a time.
	repairWidth = 6
	// silenceTimeout is how long a silent peer may keep a repair or a hand-off waiting.
	silenceTimeout = time.Second
	// strayDelay lets the node's view catch up with that of whoever sent it a record.
	strayDelay = time.Second
)

// repair is the state of the one procedure that pulls and hands off.
type repair struct {
	alarm sched.Alarm
	// sources are the neighbours to pull from in the next run.
	sources        []*membership.Link
	running, again bool
}

func (r *repair) addSource(l *membership.Link) {
	if !slices.Contains(r.sources, l) {
		r.sources = append(slices.DeleteFunc(r.sources, isNoNeighbour), l)
	}
}

func isNoNeighbour(l *membership.Link) bool { return !l.Neighbour || l.Ended() }

// Repairing reports whether a repair is under way or due.
func (r *Replica) Repairing() bool { return r.repair.running || r.repair.alarm.Pending() }

// RepairNow follows a join.
func (r *Replica) RepairNow() { r.repair.alarm.Set(0) }

// RepairFrom has the next repair compare with a link, if that is a neighbour.
func (r *Replica) RepairFrom(l *membership.Link) {
	if l.Neighbour {
		r.repair.addSource(l)
		r.repair.alarm.Set(membership.ReactionDelay)
	}
}

// RepairInTurn compares with another neighbour in each round of upkeep.
func (r *Replica) RepairInTurn(round int) {
	if neighbours := r.ring.Neighbours(); len(neighbours) > 0 {
		r.RepairFrom(neighbours[round%len(neighbours)])
	}
}

// HoldsChanged follows a change of the arc that the node holds.
func (r *Replica) HoldsChanged(before overlay.Arc) {
	now := r.ring.Self().Holds
	r.trimSynced()
	if grew := !before.Contains(now.To) || now.To == now.From; grew {
		for _, l := range r.ring.Successors() {
			r.RepairFrom(l)
		}
	}
	r.repair.alarm.Set(membership.ReactionDelay)
}

// NoteAdded looks among new entries for any that will have to be handed off.
func (r *Replica) NoteAdded(added []*store.Entry) {
	held := r.ring.Self().Holds
	if slices.ContainsFunc(added, func(e *store.Entry) bool { return !held.Contains(e.Position) }) {
		r.repair.alarm.Set(strayDelay)
	}
}

func (r *Replica) startRepair() {
	run := &r.repair
	if run.again = run.running; run.running || !r.ring.Joined() || r.ring.Leaving() {
		return
	}
	run.running = true
	sources := slices.DeleteFunc(run.sources, isNoNeighbour)
	run.sources = nil
	pulled := r.beginRepair()
	r.sched.Go(func(t *sched.Task) {
		r.pullFromNeighbours(t, sources)
		r.ReviewSynced()
		pulled()
		r.HandOffStrays(t)
		if run.running = false; run.again {
			run.alarm.Set(membership.ReactionDelay)
		}
	})
}

// pullFromNeighbours takes the two that share the most first, one after the
// other. They supply nearly everything, so the rest need send only digests.
func (r *Replica) pullFromNeighbours(t *sched.Task, sources []*membership.Link) {
	pull := func(t *sched.Task, l *membership.Link) {
		if arc := r.sharedArc(l); !l.Suspect && arc != (overlay.Arc{}) {
			r.whileTalking(t, l, func(t *sched.Task) {
				// Upkeep comes back to each neighbour in turn.
				if theirs, err := r.pullArc(t, l.Peer, arc); err == nil {
					r.ExtendSynced(arc, theirs)
				}
			})
		}
	}
	var first, rest []*membership.Link
	for _, l := range sources {
		if all := r.ring.Neighbours(); l == all[0] || l == all[len(all)-1] {
			first = append(first, l)
		} else {
			rest = append(rest, l)
		}
	}
	for _, l := range first {
		pull(t, l)
	}
	t.Each(len(rest), repairWidth, func(t *sched.Task, i int) { pull(t, rest[i]) })
}

// whileTalking runs an exchange with a link, and waits for it only as long as
// the link keeps talking. One dead neighbour then cannot stall a repair.
func (r *Replica) whileTalking(t *sched.Task, l *membership.Link, exchange func(*sched.Task)) {
	t.Wait(func(wake func()) {
		var (
			timer sched.Timer
			rearm func()
		)
		rearm = func() {
			since := r.sched.Now()
			timer = r.sched.After(silenceTimeout+l.Timeout(), func() {
				if l.Heard().After(since) {
					rearm()
					return
				}
				l.Silent()
				wake()
			})
		}
		rearm()
		r.sched.Go(func(t *sched.Task) {
			exchange(t)
			timer.Stop()
			wake()
		})
	})
}

// sharedArc is the part of what this node holds that a neighbour may have.
func (r *Replica) sharedArc(l *membership.Link) overlay.Arc {
	held, predecessors := r.ring.Self().Holds, r.ring.Predecessors()
	switch {
	case r.ring.Whole() || len(predecessors) > 0 && l == predecessors[len(predecessors)-1]:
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
