package antientropy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxFailures is how often in a row a neighbour may fail a pull before the node does without it.
const maxFailures = 3

// repair is the state of the one procedure that pulls and hands off.
type repair struct {
	alarm          sched.Alarm
	running, again bool
	sources        []*source
	// unjudged says why the last pull from a neighbour passed over records, if it did.
	unjudged map[*membership.Link]error
	gaps     map[*membership.Link]gap
	// intake pauses the pulls that the node has no room for, and strays its hand-offs.
	intake, strays pause
}

// A source is a neighbour that the next repair pulls from.
type source struct {
	*membership.Link
	// diverged is set until a pull that began after its records came to differ has ended.
	diverged bool
	// due asks for a routine comparison.
	due      bool
	failures int
	// unable is set if it has answered the last of those by saying that it cannot now, as with a failing disk.
	unable bool
	// blocked is set if it has records that this node could not take.
	blocked error
	awaits  pb.Pulled_Awaits
}

// live returns the sources, less those that are no neighbours any more or need no pull.
func (r *repair) live() []*source {
	r.sources = slices.DeleteFunc(r.sources, func(s *source) bool {
		return !s.Neighbour || s.Ended() || !s.diverged && !s.due && s.failures == 0 && s.awaits == pb.Pulled_NOTHING
	})
	return r.sources
}

func (r *repair) source(l *membership.Link) *source {
	if i := slices.IndexFunc(r.live(), func(s *source) bool { return s.Link == l }); i >= 0 {
		return r.sources[i]
	}
	r.sources = append(r.sources, &source{Link: l})
	return r.sources[len(r.sources)-1]
}

// pending returns the neighbours that may have records which this node lacks.
func (r *repair) pending() (links []*membership.Link) {
	for _, s := range r.live() {
		if s.diverged {
			links = append(links, s.Link)
		}
	}
	return links
}

// blocked returns an error while the node cannot take all that its neighbours have.
func (r *repair) blocked() error {
	for _, s := range r.live() {
		if s.blocked != nil {
			return s.blocked
		}
	}
	return nil
}

func (r *repair) noteUnjudged(l *membership.Link, err error) {
	maps.DeleteFunc(r.unjudged, func(other *membership.Link, _ error) bool { return other == l || !other.Neighbour || other.Ended() })
	if err != nil {
		if r.unjudged == nil {
			r.unjudged = make(map[*membership.Link]error)
		}
		r.unjudged[l] = err
	}
}

// unjudged returns an error if the node passes over records that two neighbours keep,
// or its only one. It is then the odd one out.
func (r *Replica) unjudged() error {
	var errs []error
	for _, l := range r.ring.Neighbours() {
		if err := r.repair.unjudged[l]; err != nil {
			errs = append(errs, err)
		}
	}
	if len(errs) == 0 || len(errs) < min(2, len(r.ring.Neighbours())) {
		return nil
	}
	return fmt.Errorf("it cannot take some of its neighbours' records: %w", errs[0])
}

// Diverged reports whether a neighbour may have records that this node has yet to pull.
func (r *Replica) Diverged(l *membership.Link) bool {
	return slices.ContainsFunc(r.repair.sources, func(s *source) bool { return s.Link == l && s.diverged })
}

// RepairFrom takes a link whose records may differ from this node's, if it is a neighbour.
func (r *Replica) RepairFrom(l *membership.Link) {
	if l.Neighbour {
		r.losses.noteBack(l.ID)
		s := r.repair.source(l)
		s.diverged, s.due, s.failures = true, true, 0
		r.repair.intake = pause{}
		r.repair.alarm.Set(membership.ReactionDelay)
	}
}

// RepairFromAll follows a time in which the node took no records.
func (r *Replica) RepairFromAll() {
	for _, l := range r.ring.Neighbours() {
		r.RepairFrom(l)
	}
}

// RepairInTurn compares with another neighbour in each round of upkeep.
func (r *Replica) RepairInTurn(round int) {
	if r.awaits() == pb.Pulled_LOST_HOLDERS {
		r.askAfterLost(round)
	}
	if neighbours := r.ring.Neighbours(); len(neighbours) > 0 {
		r.repair.source(neighbours[round%len(neighbours)]).due = true
		r.repair.alarm.Set(membership.ReactionDelay)
	}
}
