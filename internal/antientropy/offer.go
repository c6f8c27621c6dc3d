package antientropy

import (
	"iter"
	"slices"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ErrNotHeld refuses records for an arc that is far from this node.
var ErrNotHeld = wire.Unavailable("the peer does not hold that arc")

// A handOff is an arc that a leaving peer is passing to this node.
type handOff struct {
	source overlay.Peer
	arc    overlay.Arc
}

// HandOffs yields the source and the arc of each hand-off by a leaving peer that is
// still under way. Reads go on to those peers meanwhile.
func (r *Replica) HandOffs() iter.Seq2[overlay.Peer, overlay.Arc] {
	return func(yield func(overlay.Peer, overlay.Arc) bool) {
		for _, h := range r.handOffs {
			if !yield(h.source, h.arc) {
				return
			}
		}
	}
}

// HandleOffer pulls an arc from the caller, and then acknowledges.
func (r *Replica) HandleOffer(c rpc.Caller, offer *pb.Offer) {
	arc, leaving := wire.DecodeArc(offer.GetArc()), offer.GetBequest()
	if arc == (overlay.Arc{}) || !r.ring.InLeafSet(arc.From) {
		r.calls.Refuse(c, ErrNotHeld)
		return
	}
	if err := r.calls.BeginJob(); err != nil {
		r.calls.Refuse(c, err)
		return
	}
	r.sched.Go(func(t *sched.Task) {
		defer r.calls.EndJob()
		h := &handOff{overlay.Peer{ID: c.ID, Position: arc.From}, arc}
		if leaving {
			r.handOffs = append(r.handOffs, h)
		}
		theirs, err := r.pullArc(t, h.source, arc)
		r.handOffs = slices.DeleteFunc(r.handOffs, func(other *handOff) bool { return other == h })
		if err != nil {
			r.calls.Refuse(c, err)
			return
		}
		if leaving {
			r.ExtendSynced(arc, theirs)
		}
		r.calls.Ack(c)
	})
}
