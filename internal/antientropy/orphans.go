package antientropy

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A node that loses as many successors in a row as a key has holders comes to own an
// arc whose records are all on the far side of a partition, or gone. Neither it nor
// its neighbours may then take what they have for all there is.

// orphanLimit is how long lost holders are waited for. Their records then count as gone.
const orphanLimit = 24 * time.Hour

var errOrphaned = errors.New("every holder of a part of its arc has stopped answering: bring them back, or wait a day for them to be given up")

// losses are the successors that were evicted since the node last had all it should.
type losses struct {
	// back says of each whether it has been a neighbour again since.
	back map[peer.ID]bool
	last time.Time
}

// SuccessorLost follows an eviction.
func (r *Replica) SuccessorLost(id peer.ID) {
	if r.losses.back == nil {
		r.losses.back = make(map[peer.ID]bool)
	}
	if _, known := r.losses.back[id]; known || len(r.losses.back) < 2*membership.MaxNeighbours {
		r.losses.back[id] = false
	}
	if !r.Orphaned() {
		r.losses.last = r.sched.Now()
	}
}

func (l *losses) noteBack(id peer.ID) {
	if _, lost := l.back[id]; lost {
		l.back[id] = true
	}
}

func (l *losses) countBack() (count int) {
	for _, back := range l.back {
		if back {
			count++
		}
	}
	return count
}

func (l *losses) allBack() bool { return len(l.back) > 0 && l.countBack() == len(l.back) }

// awaits says what the node itself knows to be missing from its arc.
func (r *Replica) awaits() pb.Pulled_Awaits {
	switch lost := len(r.losses.back); {
	case r.complete():
	case lost >= r.ring.Holders() && 2*r.losses.countBack() <= lost && r.sched.Now().Sub(r.losses.last) < orphanLimit:
		return pb.Pulled_LOST_HOLDERS
	case len(r.handOffs) > 0:
		return pb.Pulled_HAND_OFF
	}
	return pb.Pulled_NOTHING
}

// awaited adds what its neighbours last said of theirs. They speak only at first
// hand, so no doubt can outlive its cause by going round.
func (r *Replica) awaited() pb.Pulled_Awaits {
	awaited := r.awaits()
	for _, s := range r.repair.live() {
		awaited = max(awaited, s.awaits)
	}
	return awaited
}

// Orphaned reports whether a part of the held arc has had no complete copy in reach for a while.
func (r *Replica) Orphaned() bool { return r.overdue() && r.awaited() == pb.Pulled_LOST_HOLDERS }
