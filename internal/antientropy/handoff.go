package antientropy

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// An offer lasts for as long as its receiver gets further every pullTimeout. An
	// heir, which has a warm stream, must start within heirTimeout.
	pullTimeout, heirTimeout = 30 * time.Second, 1500 * time.Millisecond
	// A hand-off is tried again so long after it found no holders.
	locateRetry = 2 * time.Second
	// maxIntroduced bounds the other staying peers that an heir is told of.
	maxIntroduced = 3
	// maxStops is more than a released peer needs for all that it can hold.
	maxStops = 1 << 18
)

var (
	errNoHolders = errors.New("the lookup named no other holders")
	errNotTaken  = errors.New("too few holders took the records")
	errNoRoom    = errors.New("a holder has no room for the records")
)

// An offering is an offer of this node's that waits to be pulled.
type offering struct {
	to     peer.ID
	call   *rpc.Call
	pulled bool
	// toHeir is set for one of all the node's records. active is when its receiver last pulled.
	toHeir bool
	active time.Time
	slots  []store.Range
	rounds int
	// stops are the slots from which a released peer's pull of the arc may start or go on.
	stops map[store.Slot]bool
}

// HandOffStrays offers the entries that this node does not hold to those who do, one
// owner's arc at a time. It drops them once a majority has them, unless a holder has
// no room. It passes over the arcs that it keeps behind a pointer.
func (r *Replica) HandOffStrays(t *sched.Task) {
	held, refused := r.ring.Self().Holds, false
	defer func() {
		if refused {
			r.repair.strays.extend(r.sched.Now())
		} else {
			r.repair.strays = pause{}
		}
	}()
	for left := (overlay.Arc{From: held.To, To: held.From}); left.From != left.To && r.ring.Joined() && !r.ring.Leaving(); {
		// If it cannot read, the next repair looks again.
		stray, _ := r.firstOn(t, left)
		if stray == "" {
			return
		}
		var err error
		arc, kept := r.keptOn(stray)
		if !kept {
			r.scout()
			arc, err = r.handOff(t, stray)
		}
		refused = refused || err != nil && !errors.Is(err, errNoHolders)
		switch {
		case errors.Is(err, errNoHolders):
			r.repair.alarm.Set(locateRetry)
			return
		case errors.Is(err, errNotTaken):
			// If it fails again, that is for upkeep.
			if r.repair.strays == (pause{}) {
				r.repair.alarm.Set(firstRefusedRetry)
			}
			return
		}
		if rest := (overlay.Arc{From: stray, To: left.To}); arc.To == rest.From || !rest.Contains(arc.To) {
			return
		}
		left.From = arc.To
	}
}

// scout has a quitting node that is held up look for heirs meanwhile. If its links are
// leaving too, they will have gone by the time that it needs them.
func (r *Replica) scout() {
	if !r.ring.Quitting() || r.scouted {
		return
	}
	r.scouted, r.scouting = true, true
	r.sched.Go(func(t *sched.Task) {
		for heirs := range r.ring.FindHeirs(t) {
			if r.heirs = append(r.heirs, heirs...); len(r.heirs) > 1 {
				break
			}
		}
		r.scouting = false
	})
}

// handOff returns the arc that it has dealt with, also with errNoRoom.
func (r *Replica) handOff(t *sched.Task, stray overlay.Position) (overlay.Arc, error) {
	home, err := r.locate(t, stray)
	self := r.ring.Self()
	isSelf := func(p overlay.Peer) bool { return p.ID == self.ID }
	if err != nil || !home.Arc.Contains(stray) || home.Arc.Contains(self.Position) || slices.ContainsFunc(home.Holders, isSelf) {
		return overlay.Arc{}, errNoHolders
	}
	// Only what is here before the offers is sure to have been pulled.
	offered := r.records.Snapshot()
	defer offered.Release()
	taken, full := r.offerToHolders(t, home)
	switch {
	case full:
		return home.Arc, errNoRoom
	// The list of holders is one peer's word, and may be too short. After a move the
	// entries may be the very records that the node has just fetched.
	case taken <= max(len(home.Holders), r.ring.Holders())/2 || self.Position != r.ring.Self().Position || !r.ring.Joined():
		return overlay.Arc{}, errNotTaken
	}
	if r.drop(t, offered, home.Arc) != nil {
		return overlay.Arc{}, errNotTaken
	}
	return home.Arc, nil
}

// offerToHolders waits for all of them, but once a majority has taken the arc, not for a silent one.
func (r *Replica) offerToHolders(t *sched.Task, home overlay.Location) (taken int, full bool) {
	t.Wait(func(wake func()) {
		r.sched.Go(func(t *sched.Task) {
			t.Each(len(home.Holders), len(home.Holders), func(t *sched.Task, i int) {
				if err := r.offer(t, home.Holders[i], &pb.Offer{Arc: wire.EncodeArc(home.Arc)}, rpc.CallTimeout); err != nil {
					full = full || wire.ReasonOf(err) == pb.Refusal_FAILED
				} else if taken++; taken == len(home.Holders)/2+1 {
					r.sched.After(silenceTimeout, wake)
				}
			})
			wake()
		})
	})
	return taken, full
}

func (r *Replica) handOffTo(t *sched.Task, heir overlay.Peer, staying []*pb.Peer) error {
	self := r.ring.Self()
	rest := overlay.Arc{From: self.Position, To: self.Position}
	if self.Holds != (overlay.Arc{}) {
		err := r.offer(t, heir, &pb.Offer{Arc: wire.EncodeArc(self.Holds), Bequest: true, Staying: staying}, heirTimeout)
		if rest.From = self.Holds.To; err != nil || rest.From == rest.To {
			return err
		}
	}
	if stray, err := r.firstOn(t, rest); stray == "" {
		return err
	}
	return r.offer(t, heir, &pb.Offer{Arc: wire.EncodeArc(rest), LastResort: true}, heirTimeout)
}

// offer returns once the peer has pulled the arc from this node. It must start within so long.
func (r *Replica) offer(t *sched.Task, to overlay.Peer, offer *pb.Offer, start time.Duration) error {
	o := &offering{to: to.ID, toHeir: offer.GetBequest() || offer.GetLastResort(), active: r.sched.Now(), stops: make(map[store.Slot]bool)}
	o.slots = store.ArcRanges(wire.DecodeArc(offer.GetArc()))
	for _, slots := range o.slots {
		o.stops[slots.From] = true
	}
	r.offerings = append(r.offerings, o)
	_, err := sched.Await(t, func(done func(*pb.Frame, error)) {
		o.call = &rpc.Call{Done: done, Timeout: start}
		r.calls.Call(to, &pb.Frame{Body: &pb.Frame_Offer{Offer: offer}}, o.call)
	})
	r.offerings = slices.DeleteFunc(r.offerings, func(other *offering) bool { return other == o })
	if err == nil && !o.pulled {
		return errors.New("the peer acknowledged records that it never fetched")
	}
	return err
}

// notePull takes it that a peer has started on the offers to it.
func (r *Replica) notePull(by peer.ID) {
	for _, o := range r.offerings {
		if o.to == by && !o.pulled {
			o.pulled = true
			r.calls.Extend(o.call, pullTimeout)
		}
	}
}

// noteProgress keeps open the offers that an answer takes a peer further through. If an
// offer or its answer was lost, that peer's reads and repairs must not do so.
func (r *Replica) noteProgress(by peer.ID, pull *pb.Pull, next store.Slot) {
	for _, o := range r.offerings {
		if o.to != by || o.rounds == maxPullRounds || !o.advance(pull, next) {
			continue
		}
		o.active, o.rounds = r.sched.Now(), o.rounds+1
		r.calls.Extend(o.call, pullTimeout)
	}
}

// advance reports whether a pull is for the offer. A released peer does not say, but goes through it in order.
func (o *offering) advance(pull *pb.Pull, next store.Slot) bool {
	slots := wire.DecodeRange(pull)
	if len(pull.GetParts()) > 0 {
		return pull.GetForOffer() && slices.ContainsFunc(o.slots, func(offered store.Range) bool { return offered.Contains(slots.From) })
	}
	if !o.stops[slots.From] {
		return false
	}
	known := len(o.stops)
	for _, stop := range []store.Slot{slots.To, next} {
		if stop != "" && len(o.stops) < maxStops {
			o.stops[stop] = true
		}
	}
	return len(o.stops) > known
}
