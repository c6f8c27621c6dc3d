package quorum

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// readTimeout is half of writeTimeout, since a read needs no disk and no signature check.
const readTimeout = writeTimeout / 2

var (
	// ErrIncomplete stands in for a "not found" that nobody could vouch for.
	ErrIncomplete = errors.New("no complete copy of the records could be reached: try again later")

	// ErrHoldersLost is the kind of that which may last for hours.
	ErrHoldersLost = fmt.Errorf("%w, once their holders are back", ErrIncomplete)

	errUnsynced = wire.Unavailable("the holder has not fetched its records yet")
	errUnjudged = wire.Failed("the holder has no validator for the key: give every server the same validators")
	errFetching = wire.Backlog("the holder is still fetching its records")
	errTooFew   = wire.Unavailable("too few of the key's holders answer")
)

// A Certainty says what this node's records are worth after it has asked the other holders.
type Certainty int

const (
	// Incomplete records are all that is in reach, and likely to stay so.
	Incomplete Certainty = iota
	// Minority records are those of too few holders to prove that there are no more.
	Minority
	// Complete records are those of a majority, of whom at least one had them synced.
	Complete
)

// covers reports whether a synced range has all the slots, which may reach past the target.
func covers(synced overlay.Arc, target overlay.Position, slots store.Range) bool {
	end := store.FirstSlot(synced.To)
	return synced.Contains(target) && (synced.From == synced.To || end <= slots.From || !slots.Contains(end))
}

// current reports whether this node's own copy of some slots has missed nothing, as far as it can tell.
func (c *Coordinator) current(target overlay.Position, slots store.Range) bool {
	return covers(c.replica.Synced(), target, slots) && !slices.ContainsFunc(c.ring.HoldersOf(target).Others, func(l *membership.Link) bool {
		return !l.Suspect && c.replica.Diverged(l)
	})
}

// confirm pulls slots of the target's arc from a majority of its holders, which
// repairs this node's copy too. One that has not synced the arc yet is asked as well,
// but does not count. One whose records have diverged from this node's is waited for.
// isOwn is as in [Coordinator.Write].
func (c *Coordinator) confirm(target overlay.Position, slots store.Range, ofValue, isOwn bool, moving func(), done func(Certainty, error)) {
	if ofValue && c.records.FirstUnjudged(slots) != "" {
		done(Incomplete, errUnjudged)
		return
	}
	if c.replica.SoleHeir() {
		done(Complete, nil)
		return
	}
	if c.cutOff() != nil {
		done(Incomplete, nil)
		return
	}
	others, synced := c.ring.HoldersOf(target).Others, covers(c.replica.Synced(), target, slots)
	r := &round{timeout: readTimeout, voters: votersOf(others), needed: majorityOf(len(others))}
	for _, v := range r.voters {
		v.required = !v.link.Suspect && c.replica.Diverged(v.link)
	}
	if !synced {
		r.needed++
		for source, arc := range c.replica.HandOffs() {
			if covers(arc, target, slots) {
				r.voters = append(r.voters, &voter{Peer: source, required: true})
			}
		}
	}
	if r.enough = r.needed; isOwn {
		r.wantSecond(len(membership.Responsive(others)), secondAnswerTime)
	}
	var (
		heard    int
		ownFault error
	)
	r.ask = func(holder *voter, answered func(error)) {
		c.sched.Go(func(t *sched.Task) {
			theirs, err := c.replica.Fetch(t, holder.Peer, slots, ofValue, moving)
			if antientropy.IsOwnFault(err) {
				ownFault = err
			} else if err == nil {
				if heard++; !covers(theirs, target, slots) {
					err = errUnsynced
				}
			}
			answered(err)
		})
	}
	r.done = func(t tally) {
		switch {
		case ownFault != nil:
			// Another holder may be able to take what this one could not.
			done(Incomplete, wire.Failed(ownFault.Error()))
		case t.answers < r.enough && wire.ReasonOf(t.gravest()) == pb.Refusal_BUSY:
			done(Incomplete, t.gravest())
		case heard == 0 && (len(others) > 0 || !c.soleHolder()):
			// For all it knows, it is this node that is cut off.
			done(Incomplete, errTooFew)
		case !covers(c.ring.Self().Holds, target, slots):
			// Meanwhile the arc has passed to others, and its records with it.
			done(Incomplete, errUnsynced)
		case !synced && t.answers == 0 && c.replica.Orphaned():
			done(Incomplete, nil)
		case !synced && t.answers == 0 && c.replica.Fetching():
			done(Incomplete, errFetching)
		case !synced && t.answers == 0:
			done(Incomplete, errUnsynced)
		case heard < majorityOf(len(others)):
			done(Minority, nil)
		default:
			done(Complete, nil)
		}
	}
	r.start(c.sched)
}

// soleHolder reports whether the node is meant to have no other holders.
func (c *Coordinator) soleHolder() bool {
	return c.ring.Holders() == 1 || c.ring.Alone() && c.cutOff() == nil
}

// vouch makes a page into an answer, if it can stand as one. A holder that is
// silent for long is evicted, so a request that fails here works when it is retried.
func vouch(page *pb.Page, certainty Certainty, provesAbsence, witness bool) (*pb.Result, error) {
	if certainty == Minority && provesAbsence {
		return nil, errTooFew
	}
	page.Confirmed, page.Incomplete = true, certainty == Incomplete
	if witness {
		page.Records, page.Digest = nil, wire.Digest(page.GetRecords())
	}
	return wire.PageResult(page), nil
}
