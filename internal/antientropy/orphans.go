package antientropy

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A node that loses as many successors in a row as a key has holders comes to own an
// arc whose records are all on the far side of a partition, or gone. Neither it nor
// its neighbours may then take what they have for all there is. That knowledge goes
// with the arc to whoever holds it next, and into the peer cache for the next run.

const (
	// orphanLimit is how long lost holders are waited for. Their records then count as gone.
	orphanLimit = 24 * time.Hour
	// askedAfter is how many of them are tried in each round of upkeep meanwhile.
	askedAfter = 2
	maxLosses  = 2 * membership.MaxNeighbours
)

// ErrOrphaned is the shortfall of such a node.
var ErrOrphaned = errors.New("every holder of a part of its arc has stopped answering: bring them back, or wait a day for them to be given up")

// losses are the successors that were evicted since the node last had all it should.
type losses struct {
	peers []*loss
	last  time.Time
}

type loss struct {
	overlay.Peer
	// back is set once it has been on the node's ring again.
	back bool
}

func (l *losses) find(id peer.ID) *loss {
	if i := slices.IndexFunc(l.peers, func(lost *loss) bool { return lost.ID == id }); i >= 0 {
		return l.peers[i]
	}
	return nil
}

// SuccessorLost follows an eviction, or a restart.
func (r *Replica) SuccessorLost(p overlay.Peer) {
	if known := r.losses.find(p.ID); known != nil {
		*known = loss{Peer: p}
	} else if len(r.losses.peers) < maxLosses {
		r.losses.peers = append(r.losses.peers, &loss{Peer: p})
	}
	if !r.Orphaned() {
		r.losses.last = r.sched.Now()
	}
	r.reviewAwaited()
}

func (l *losses) noteBack(id peer.ID) {
	if lost := l.find(id); lost != nil {
		lost.back = true
	}
}

func (l *losses) missing() []*loss {
	return slices.DeleteFunc(slices.Clone(l.peers), func(lost *loss) bool { return lost.back })
}

// mayOrphan reports whether some key may have had all its holders among the lost, and
// too few of them be back.
func (l *losses) mayOrphan(holders int) bool {
	missing := len(l.missing())
	return len(l.peers) >= holders && (2*missing >= len(l.peers) || missing >= holders)
}

func (l *losses) allBack() bool { return len(l.peers) > 0 && len(l.missing()) == 0 }

// askAfterLost looks for lost successors that are back, but as no neighbours: they may
// have moved, or have been successors only on one side of a partition. One is on this
// node's ring if it can find the node there.
func (r *Replica) askAfterLost(round int) {
	missing, self := r.losses.missing(), r.ring.Self()
	for i := range min(len(missing), askedAfter) {
		lost := missing[(round*askedAfter+i)%len(missing)]
		r.sched.Go(func(t *sched.Task) {
			answer, _ := r.calls.Ask(t, lost.Peer, wire.RouteFrame(&pb.Route{
				Target: []byte(self.Position), Request: wire.LocateRequest(true), Upkeep: true,
			}))
			if holders := answer.GetReply().GetResult().GetLocated().GetHolders(); len(holders) > 0 && peer.ID(holders[0].GetId()) == self.ID {
				lost.back = true
			}
		})
	}
}

// awaits says what the node itself knows to be missing from its arc.
func (r *Replica) awaits() pb.Pulled_Awaits {
	switch {
	case r.complete():
	case r.losses.mayOrphan(r.ring.Holders()) && r.sched.Now().Sub(r.losses.last) < orphanLimit:
		return pb.Pulled_LOST_HOLDERS
	case slices.ContainsFunc(r.pointers.others, func(p *pointer) bool { return p.failed }):
		return pb.Pulled_LOST_HOLDERS
	case len(r.handOffs) > 0 || len(r.pointers.others) > 0:
		return pb.Pulled_HAND_OFF
	}
	return pb.Pulled_NOTHING
}

func (r *Replica) tellAwaited(pulled *pb.Pulled) {
	if pulled.Awaits = r.awaits(); pulled.GetAwaits() != pb.Pulled_LOST_HOLDERS {
		return
	}
	pulled.LostSeconds = uint32(r.sched.Now().Sub(r.losses.last).Seconds())
	for _, lost := range r.losses.peers {
		pulled.Lost = append(pulled.Lost, r.ring.EncodePeer(overlay.Peer{ID: lost.ID, Position: lost.Position, Addrs: lost.Addrs}))
	}
}

// inheritLosses takes over the wait of a peer that the node has pulled an arc from, if
// the lost holders sat on that arc, or the node is about to join in that peer's.
func (r *Replica) inheritLosses(arc overlay.Arc, pulled *pb.Pulled) {
	theirs := r.ring.DecodePeers(pulled.GetLost()[:min(len(pulled.GetLost()), maxLosses)])
	concerned := slices.ContainsFunc(theirs, func(p overlay.Peer) bool { return !r.ring.Joined() || arc.Contains(p.Position) })
	if !concerned || r.complete() || r.awaits() == pb.Pulled_LOST_HOLDERS {
		return
	}
	age := min(time.Duration(pulled.GetLostSeconds())*time.Second, orphanLimit)
	inherited := losses{last: r.sched.Now().Add(-age)}
	for _, p := range theirs {
		known := r.losses.find(p.ID)
		inherited.peers = append(inherited.peers, &loss{Peer: p, back: known != nil && known.back || p.ID == r.ring.Self().ID})
	}
	for _, l := range r.ring.Neighbours() {
		inherited.noteBack(l.ID)
	}
	r.losses = inherited
	r.reviewAwaited()
}

// reviewAwaited tells the lifecycle when the wait for lost holders begins and ends.
func (r *Replica) reviewAwaited() {
	awaiting := r.awaits() == pb.Pulled_LOST_HOLDERS
	if awaiting == r.awaiting {
		return
	}
	var peers []overlay.Peer
	if r.awaiting = awaiting; awaiting {
		for _, lost := range r.losses.missing() {
			peers = append(peers, lost.Peer)
		}
	}
	r.Hooks.Awaiting(peers)
}

// awaited adds what its neighbours last said of theirs. Each asks after the lost for
// itself, so no doubt can outlive its cause by going round.
func (r *Replica) awaited() pb.Pulled_Awaits {
	awaited := r.awaits()
	for _, s := range r.repair.live() {
		awaited = max(awaited, s.awaits)
	}
	return awaited
}

// Orphaned reports whether a part of the held arc has had no complete copy in reach for a while.
func (r *Replica) Orphaned() bool { return r.overdue() && r.awaited() == pb.Pulled_LOST_HOLDERS }
