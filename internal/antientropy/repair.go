package antientropy

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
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

// Repairing reports whether a repair is under way or due.
func (r *Replica) Repairing() bool { return r.repair.running || r.repair.alarm.Pending() }

// RepairNow follows a join.
func (r *Replica) RepairNow() { r.repair.alarm.Set(0) }

// HoldsChanged follows a change of the arc that the node holds.
func (r *Replica) HoldsChanged(before overlay.Arc) {
	now := r.ring.Self().Holds
	r.trimSynced()
	r.repair.intake, r.repair.strays = pause{}, pause{}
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
		r.repair.strays = pause{}
		r.repair.alarm.Set(strayDelay)
	}
}

func (r *Replica) startRepair() {
	run := &r.repair
	if run.again = run.running; run.running || !r.ring.Joined() || r.ring.Leaving() {
		return
	}
	run.running = true
	fetched := r.Hooks.BeginRepair()
	r.sched.Go(func(t *sched.Task) {
		switch deferred := r.resolvePointers(t); {
		case !deferred:
			r.pullFromNeighbours(t)
			r.reviewSynced()
		case r.ring.Holders() == 1:
			// They have only what was written while its place stood empty.
			r.pullFromNeighbours(t)
			r.synced.caughtUp = r.synced.caughtUp || len(run.pending()) == 0
		}
		if r.complete() && len(run.pending()) == 0 || r.pointers.own != nil || r.Orphaned() || r.Hooks.CutOff() != nil {
			fetched()
		}
		if run.strays.over(r.sched.Now()) {
			r.HandOffStrays(t)
		}
		if run.running = false; run.again {
			run.alarm.Set(membership.ReactionDelay)
		}
	})
}

// pullFromNeighbours takes the two that share the most first, one after the
// other. They supply nearly everything, so the rest need send only fingerprints.
func (r *Replica) pullFromNeighbours(t *sched.Task) {
	all := r.ring.Neighbours()
	if len(all) == 0 {
		return
	}
	adjacent := []*membership.Link{all[0], all[len(all)-1]}
	if !r.complete() {
		for _, l := range append(r.syncedNeighbours(), adjacent...) {
			r.repair.source(l).due = true
		}
	}
	var first, rest []*membership.Link
	for _, s := range r.repair.live() {
		if slices.Contains(adjacent, s.Link) {
			first = append(first, s.Link)
		} else {
			rest = append(rest, s.Link)
		}
	}
	for _, l := range first {
		r.pullFrom(t, l)
	}
	t.Each(len(rest), repairWidth, func(t *sched.Task, i int) { r.pullFrom(t, rest[i]) })
}

func (r *Replica) pullFrom(t *sched.Task, l *membership.Link) {
	if l.Suspect || r.repair.blocked() != nil && !r.repair.intake.over(r.sched.Now()) {
		return
	}
	r.repair.source(l).due = false
	arc, known := r.sharedArc(l), r.gapWith(l)
	r.whileTalking(t, l, func(t *sched.Task, moving func()) {
		got := newHaul(l.Peer, moving)
		got.known, got.heldOnly = known.entries, r.covered() == r.ring.Self().Holds
		err := r.pullArc(t, l.Peer, arc, got)
		s := r.repair.source(l)
		switch {
		case IsOwnFault(err):
			// A copy that is known to lack records must not pass for complete.
			s.diverged, s.blocked = true, err
			r.setSynced(overlay.Arc{})
			r.repair.intake.extend(r.sched.Now())
		case err != nil:
			s.unable = wire.IsRefusal(err) && wire.ReasonOf(err) == pb.Refusal_UNAVAILABLE
			if s.failures++; got.added > 0 {
				s.failures = 0
			} else if s.failures >= maxFailures {
				s.diverged, s.blocked, s.awaits = false, nil, pb.Pulled_NOTHING
			}
		default:
			// If it has become due again meanwhile, this pull began too early.
			s.diverged, s.failures, s.blocked, s.awaits = s.diverged && s.due, 0, nil, got.last.GetAwaits()
			if r.noteGap(l, known, got.passed); len(known.entries) == 0 || got.unjudged != nil {
				r.repair.noteUnjudged(l, got.unjudged)
			}
			// If it has moved, its synced range does not begin where the link was.
			if !l.Ended() {
				r.ExtendSynced(arc, got.synced)
			}
		}
	})
}

// whileTalking runs an exchange with a link, and waits for it only as long as
// the link keeps talking, or bytes move. One dead neighbour then cannot stall a repair.
func (r *Replica) whileTalking(t *sched.Task, l *membership.Link, exchange func(t *sched.Task, moving func())) {
	t.Wait(func(wake func()) {
		var (
			timer sched.Timer
			rearm func()
			moved time.Time
		)
		rearm = func() {
			since := r.sched.Now()
			timer = r.sched.After(silenceTimeout+l.Timeout(), func() {
				if l.Heard().After(since) || r.sched.Now().Sub(moved) < rpc.ReportValidity {
					rearm()
					return
				}
				l.Silent()
				wake()
			})
		}
		rearm()
		r.sched.Go(func(t *sched.Task) {
			exchange(t, func() { moved = r.sched.Now() })
			timer.Stop()
			wake()
		})
	})
}

// sharedArc is the part of what this node holds that a neighbour may have.
func (r *Replica) sharedArc(l *membership.Link) overlay.Arc {
	held, predecessors := r.ring.Self().Holds, r.ring.Predecessors()
	switch {
	case r.ring.Whole() || r.synced.widened:
		return held
	case len(predecessors) > 0 && l == predecessors[len(predecessors)-1]:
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
