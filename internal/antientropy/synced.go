package antientropy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// syncLimit is how long a node looks for a peer that has an arc synced. If none
	// has, and no more records are to be expected, what they all have is all there is.
	syncLimit = 10 * time.Second
	// syncRetry paces that search.
	syncRetry = time.Second
)

// A syncedRange is the part of the held arc whose records a node has fetched from a
// peer that had them synced itself. Only that part counts in a read, so that however
// fast the holders change, none takes an empty store at its word.
type syncedRange struct {
	overlay.Arc
	// told is what the links have been told, which counts what is behind the node's pointer.
	told overlay.Arc
	// shortSince is when it fell behind the held arc, or zero.
	shortSince time.Time
	// widened is set for the search's last round, which asks every neighbour. One may have lost the arc's
	// holders since it was last asked, or have held the arc before a rush of joins and not handed it off yet.
	widened bool
	// caughtUp is set once the node has pulled from all its neighbours since it took its place.
	caughtUp bool
	// unshared is set from the founding of a ring until the node has pulled from a neighbour.
	unshared bool
}

// Synced returns the range for which the node counts in a read.
func (r *Replica) Synced() overlay.Arc {
	if r.provisional() {
		return overlay.Arc{}
	}
	return r.synced.Arc
}

// vouchedFor is a synced range as a puller of some slots may take it. That ends at the
// first value among them which the node has passed over.
func (r *Replica) vouchedFor(arc overlay.Arc, slots store.Range) overlay.Arc {
	// The slots before the node's own position come last.
	ahead := store.Range{From: max(slots.From, store.FirstSlot(arc.From)), To: slots.To}
	switch gap := cmp.Or(r.records.FirstUnjudged(ahead), r.records.FirstUnjudged(slots)).Position(); {
	case gap == "" || !arc.Contains(gap):
	case gap == arc.From:
		return overlay.Arc{}
	default:
		arc.To = gap
	}
	return arc
}

// provisional reports whether a newcomer may lack what was written while it joined.
// Those writes went to the holders before it, and a few newcomers make a majority.
func (r *Replica) provisional() bool {
	return !r.synced.caughtUp && slices.ContainsFunc(r.repair.pending(), func(l *membership.Link) bool { return !l.Suspect })
}

// Woke follows what may have been a suspension, in which the node has missed writes and
// perhaps lost its arc. It counts as a newcomer until it has pulled from its neighbours.
func (r *Replica) Woke() {
	r.synced.caughtUp = false
	r.RepairFromAll()
}

// ResetSynced follows a change of the node's place. It still knows whom it has lost,
// since their records are no nearer to the new place.
func (r *Replica) ResetSynced() {
	if r.synced = (syncedRange{}); r.pointers.own != nil {
		r.pointers.own = nil
		r.savePointers()
	}
	r.places++
}

// Founded follows the founding of a ring, whose records are those that the node has,
// unless it has lost holders and is not meant to be alone.
func (r *Replica) Founded() {
	r.synced.unshared = true
	if r.ring.Alone() && (len(r.losses.peers) == 0 || r.Hooks.CutOff() == nil) {
		r.setSynced(r.ring.Self().Holds)
	}
}

// LostTouch is told when the node has no neighbour left. Those that did not say goodbye
// may take writes without it from now on.
func (r *Replica) LostTouch() {
	if len(r.losses.peers) > 0 {
		r.setSynced(overlay.Arc{})
	}
}

// SoleHeir reports whether the node had all of a ring's records, and the others all said goodbye.
func (r *Replica) SoleHeir() bool {
	return r.ring.Alone() && r.complete() && !r.synced.unshared && len(r.losses.peers) == 0
}

// Shortfall says why the node does not have all that it should hold, if so.
func (r *Replica) Shortfall() error {
	switch {
	case r.repair.blocked() != nil:
		return r.repair.blocked()
	case r.Orphaned():
		return ErrOrphaned
	case r.pointers.own != nil && r.covered() == r.ring.Self().Holds:
	case !r.complete() || len(r.repair.pending()) > 0:
		return errFetching
	}
	return r.unjudged()
}

var errFetching = errors.New("it is still fetching its records")

func (r *Replica) complete() bool { return r.ring.Joined() && r.synced.Arc == r.ring.Self().Holds }

// syncedNeighbours returns some that say they have what comes after the synced range.
func (r *Replica) syncedNeighbours() (links []*membership.Link) {
	const enough = 2
	missing := cmp.Or(r.synced.To, r.ring.Self().Position)
	for _, l := range r.ring.Neighbours() {
		if len(links) < enough && !l.Suspect && l.Holds.Contains(missing) {
			links = append(links, l)
		}
	}
	return links
}

func (r *Replica) overdue() bool {
	return !r.synced.shortSince.IsZero() && r.sched.Now().Sub(r.synced.shortSince) > syncLimit
}

func (r *Replica) setSynced(arc overlay.Arc) {
	if r.synced.Arc = arc; r.covered() != r.synced.told {
		r.synced.told = r.covered()
		r.ring.SetSynced(r.covered())
	}
	if arc == r.ring.Self().Holds {
		r.synced.shortSince, r.synced.widened = time.Time{}, false
	} else if r.synced.shortSince.IsZero() {
		r.synced.shortSince = r.sched.Now()
	}
}

// trimSynced follows a change of the held arc.
func (r *Replica) trimSynced() {
	had, held := r.synced.Arc, r.ring.Self().Holds
	switch {
	case had.From != held.From:
		had = overlay.Arc{}
	case had.To == had.From || held.To != held.From && had.Contains(held.To):
		had = held
	}
	if own := r.pointers.own; own != nil && held.To != held.From && own.arc.Contains(held.To) {
		own.arc.To = held.To
	}
	// The search for a source starts afresh.
	r.synced.shortSince, r.synced.widened = time.Time{}, false
	r.setSynced(had)
}

// ExtendSynced takes in a finished pull: the arc that was asked for, and the one
// that its source had synced.
func (r *Replica) ExtendSynced(pulled, theirs overlay.Arc) {
	held := r.ring.Self().Holds
	if r.covered() == held || r.repair.blocked() != nil {
		return
	}
	gained := overlay.Arc{From: cmp.Or(r.covered().To, held.From), To: held.To}
	for _, arc := range []overlay.Arc{pulled, theirs} {
		if !arc.Contains(gained.From) {
			return
		}
		if arc.From != arc.To && gained.Contains(arc.To) {
			gained.To = arc.To
		}
	}
	synced := overlay.Arc{From: held.From, To: gained.To}
	if own := r.pointers.own; own != nil {
		own.arc, synced = synced, r.synced.Arc
	}
	r.setSynced(synced)
}

// sourceIsFailing reports whether a neighbour has what is missing and only the pulls fail, or
// may have it on a disk that it cannot read.
func (r *Replica) sourceIsFailing() bool {
	synced := r.syncedNeighbours()
	return slices.ContainsFunc(r.repair.live(), func(s *source) bool { return s.failures > 0 && (s.unable || slices.Contains(synced, s.Link)) })
}

// reviewSynced follows a repair, and sets up another if that was not enough.
func (r *Replica) reviewSynced() {
	pending := len(r.repair.pending()) > 0
	r.synced.caughtUp = r.synced.caughtUp || !pending
	r.synced.unshared = r.synced.unshared && (pending || r.ring.Alone())
	// On a small ring it is plain at once that there is nobody else to ask.
	nobodyElse := r.ring.Whole() && (r.ring.Alone() || r.losses.allBack())
	if !r.complete() && (r.overdue() || nobodyElse) && !pending && r.Hooks.CutOff() == nil && r.awaited() == pb.Pulled_NOTHING && !r.sourceIsFailing() {
		if r.synced.widened || nobodyElse {
			r.setSynced(r.ring.Self().Holds)
		} else {
			r.synced.widened = true
			r.RepairFromAll()
		}
	}
	if r.complete() && r.Hooks.CutOff() == nil && (r.ring.Whole() || len(r.ring.Successors()) >= r.ring.Holders()) {
		r.losses = losses{}
	}
	r.reviewAwaited()
	// What only time can mend is left to the slow pace of upkeep.
	if stuck := r.Hooks.CutOff() != nil || r.repair.blocked() != nil; !stuck && (pending || !r.complete() && !r.Orphaned()) {
		r.repair.alarm.Set(syncRetry)
	}
}
