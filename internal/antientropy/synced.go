package antientropy

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// syncLimit is how long a node looks for a peer that has an arc's records,
	// before it concludes that what it has is all there is.
	syncLimit = 10 * time.Second
	// syncRetry paces that search.
	syncRetry = time.Second
)

// A syncedRange is the part of the held arc whose records a node has fetched from a
// peer that had them synced itself. Only that part counts in a read, so that however
// fast the holders change, none takes an empty store at its word.
type syncedRange struct {
	overlay.Arc
	// shortSince is when it fell behind the held arc, or zero.
	shortSince time.Time
}

// Synced returns the node's synced range.
func (r *Replica) Synced() overlay.Arc { return r.synced.Arc }

// ResetSynced follows a change of the node's place.
func (r *Replica) ResetSynced() { r.synced = syncedRange{} }

func (r *Replica) setSynced(arc overlay.Arc) {
	if arc != r.synced.Arc {
		r.synced.Arc = arc
		r.ring.SetSynced(arc)
	}
	if arc == r.ring.Self().Holds {
		r.synced.shortSince = time.Time{}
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
	r.setSynced(had)
}

// ExtendSynced takes in a finished pull: the arc that was asked for, and the one
// that its source had synced.
func (r *Replica) ExtendSynced(pulled, theirs overlay.Arc) {
	held := r.ring.Self().Holds
	if r.synced.Arc == held {
		return
	}
	gained := overlay.Arc{From: cmp.Or(r.synced.To, held.From), To: held.To}
	for _, arc := range []overlay.Arc{pulled, theirs} {
		if !arc.Contains(gained.From) {
			return
		}
		if arc.From != arc.To && gained.Contains(arc.To) {
			gained.To = arc.To
		}
	}
	r.setSynced(overlay.Arc{From: held.From, To: gained.To})
}

// ReviewSynced follows a repair, and sets up another if that was not enough.
func (r *Replica) ReviewSynced() {
	switch held, neighbours := r.ring.Self().Holds, r.ring.Neighbours(); {
	case r.synced.Arc == held:
	case len(neighbours) == 0 && r.ring.Whole() || r.sched.Now().Sub(r.synced.shortSince) > syncLimit && len(r.repair.sources) == 0:
		r.setSynced(held)
	default:
		if len(neighbours) > 0 {
			r.repair.addSource(neighbours[0])
			r.repair.addSource(neighbours[len(neighbours)-1])
		}
		r.repair.alarm.Set(syncRetry)
	}
}
