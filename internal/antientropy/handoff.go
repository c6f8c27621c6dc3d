package antientropy

import (
	"math"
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
	// offerTimeout leaves the receiver time to pull a large arc.
	offerTimeout = time.Minute
	// A hand-off is tried again so long after it found no holders, or they did not take it.
	locateRetry, offerRetry = 2 * time.Second, 10 * time.Second
)

// HandOffStrays offers the entries that this node does not hold to those who do,
// one owner's arc at a time, and drops them once a majority has them.
func (r *Replica) HandOffStrays(t *sched.Task) {
	for r.ring.Joined() && !r.ring.Leaving() {
		stray := r.firstStray(t)
		if stray == nil {
			return
		}
		home, err := r.locate(t, stray.Position)
		self := r.ring.Self()
		isSelf := func(p overlay.Peer) bool { return p.ID == self.ID }
		if err != nil || !home.Arc.Contains(stray.Position) || slices.ContainsFunc(home.Holders, isSelf) {
			r.repair.alarm.Set(locateRetry)
			return
		}
		// Only what is here before the offers is sure to have been pulled.
		offered, err := r.entriesOn(t, home.Arc, math.MaxInt)
		// After a move they may be the very records that it has just fetched.
		if err != nil || !r.offerToMajority(t, home) || self.Position != r.ring.Self().Position || !r.ring.Joined() {
			r.repair.alarm.Set(offerRetry)
			return
		}
		held := r.ring.Self().Holds
		r.records.Drop(slices.DeleteFunc(offered, func(e *store.Entry) bool { return held.Contains(e.Position) }))
	}
}

// HandOffHeld waits for the predecessor, which will hold all that this leaving node
// did, to pull it. The other new holders repair from there.
func (r *Replica) HandOffHeld(t *sched.Task) {
	offer := &pb.Offer{Arc: wire.EncodeArc(r.ring.Self().Holds), Bequest: true}
	for _, heir := range slices.Backward(membership.Responsive(r.ring.Predecessors())) {
		if r.offer(t, heir.Peer, offer) == nil {
			return
		}
	}
}

// firstStray also returns nil if it cannot read. The next repair looks again.
func (r *Replica) firstStray(t *sched.Task) *store.Entry {
	held := r.ring.Self().Holds
	if held.From == held.To {
		return nil
	}
	if strays, _ := r.entriesOn(t, overlay.Arc{From: held.To, To: held.From}, 1); len(strays) > 0 {
		return strays[0]
	}
	return nil
}

func (r *Replica) entriesOn(t *sched.Task, arc overlay.Arc, limit int) (entries []*store.Entry, err error) {
	for _, slots := range store.ArcRanges(arc) {
		if err == nil && len(entries) < limit {
			err = r.scan(t, slots, func(e *store.Entry) bool {
				entries = append(entries, e)
				return len(entries) < limit
			})
		}
	}
	return entries, err
}

// offerToMajority waits for the other holders too, but not for a silent one.
func (r *Replica) offerToMajority(t *sched.Task, home overlay.Location) bool {
	taken, majority := 0, len(home.Holders)/2+1
	t.Wait(func(wake func()) {
		r.sched.Go(func(t *sched.Task) {
			t.Each(len(home.Holders), len(home.Holders), func(t *sched.Task, i int) {
				if r.offer(t, home.Holders[i], &pb.Offer{Arc: wire.EncodeArc(home.Arc)}) != nil {
					return
				}
				if taken++; taken == majority {
					r.sched.After(silenceTimeout, wake)
				}
			})
			wake()
		})
	})
	return taken >= majority
}

// offer returns once the peer has pulled the arc from this node.
func (r *Replica) offer(t *sched.Task, to overlay.Peer, offer *pb.Offer) error {
	_, err := sched.Await(t, func(done func(*pb.Frame, error)) {
		r.calls.Call(to, &pb.Frame{Body: &pb.Frame_Offer{Offer: offer}}, &rpc.Call{Done: done, Timeout: offerTimeout})
	})
	return err
}
