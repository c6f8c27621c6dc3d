package antientropy

import (
	"cmp"
	"iter"
	"slices"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ErrNotHeld refuses records for an arc that is far from this node.
var ErrNotHeld = wire.Unavailable("the peer does not hold that arc")

// A handOff is an arc that a peer is passing to this node.
type handOff struct {
	source overlay.Peer
	arc    overlay.Arc
	// held is set if the source is leaving, and the arc is the one that it held.
	held bool
}

// HandOffs yields each leaving peer whose records are still on their way here, or
// behind a pointer, with the arc that it held. Reads go on to those peers meanwhile.
func (r *Replica) HandOffs() iter.Seq2[overlay.Peer, overlay.Arc] {
	return func(yield func(overlay.Peer, overlay.Arc) bool) {
		for _, h := range r.handOffs {
			if h.held && !yield(h.source, h.arc) {
				return
			}
		}
		for _, p := range r.pointers.all() {
			if !p.failed && !yield(overlay.Peer{ID: p.sender(), Position: p.arc.From}, p.arc) {
				return
			}
		}
	}
}

// HandleOffer pulls an arc from the caller, and acknowledges once it has it all on
// disk. From a peer that is leaving it takes any arc, and hands that off in its turn.
func (r *Replica) HandleOffer(c rpc.Caller, offer *pb.Offer) {
	if len(offer.GetKeepers()) > 0 {
		r.takePointer(c, offer)
		return
	}
	arc, leaving := wire.DecodeArc(offer.GetArc()), offer.GetBequest() || offer.GetLastResort()
	if arc == (overlay.Arc{}) || !leaving && !r.ring.InLeafSet(arc.From) {
		r.calls.Refuse(c, ErrNotHeld)
		return
	}
	if err := r.records.DiskFault(); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	if err := r.calls.BeginJob(); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	for _, p := range r.ring.DecodePeers(offer.GetStaying()[:min(len(offer.GetStaying()), maxIntroduced+1)]) {
		r.Hooks.Meet(p)
	}
	r.sched.Go(func(t *sched.Task) {
		defer r.calls.EndJob()
		place := r.places
		h := &handOff{overlay.Peer{ID: c.ID, Position: arc.From}, arc, offer.GetBequest()}
		r.handOffs = append(r.handOffs, h)
		got := newHaul(h.source, func() { r.calls.Report(c, nil) })
		got.forOffer, got.fromLeaver, got.heldOnly = true, leaving, !h.held
		err := r.pullArc(t, h.source, arc, got)
		if err == nil {
			// What it had already, and so did not pull, may not be on disk yet.
			err = t.Try(r.records.Flush)
		}
		r.handOffs = slices.DeleteFunc(r.handOffs, func(other *handOff) bool { return other == h })
		if err = cmp.Or(err, got.unjudged); r.ring.Leaving() || place != r.places {
			// Its own hand-off may have been over before these records came.
			err = membership.ErrLeaving
		}
		if err != nil {
			r.calls.Refuse(c, err)
			return
		}
		if h.held {
			r.ExtendSynced(arc, got.synced)
		}
		r.calls.Ack(c)
	})
}
