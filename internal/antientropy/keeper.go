package antientropy

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A node that trades its place may soon trade again, and so may its successor there. So it
// keeps the place's records, and leaves only a pointer to itself (PROP, section 3.4.2).

const (
	// keepTime outlasts maxDeferral. Whatever has not been fetched by then is handed off.
	keepTime = 12 * time.Minute
	// maxKept bounds the arcs that a node keeps at a time.
	maxKept = 16
)

// A keptArc is one that the node has left, and whose records it neither hands off nor drops.
type keptArc struct {
	overlay.Arc
	until time.Time
}

// Entrust is HandOffAll for a node whose counterpart is about to take its place. It gives
// that one a pointer, and the predecessors too, in case it never comes. If it reports false,
// the records have yet to be handed off.
func (r *Replica) Entrust(t *sched.Task, counterpart overlay.Peer) bool {
	self, now, behind := r.ring.Self(), r.sched.Now(), r.ring.Predecessors()
	p := &pointer{arc: self.Holds, born: now}
	if own := r.pointers.own; own != nil {
		p.keepers, p.born = slices.Clone(own.keepers), own.born
	}
	p.keepers = append(p.keepers, keeper{self.Peer, self.Position})
	behind = behind[max(0, len(behind)-r.ring.Holders()):]
	unable := func(l *membership.Link) bool { return l.Suspect || !r.calls.TakesPieces(l.ID) }
	if r.ring.Whole() || len(behind) == 0 || slices.ContainsFunc(behind, unable) || r.records.DiskFault() != nil ||
		r.vouchedFor(r.covered(), store.Range{}) != self.Holds || len(p.keepers) > maxKeepers || len(r.keptArcs()) == maxKept {
		return false
	}
	// Its predecessors take its word that it has all this on its disk.
	if t.Try(r.records.Flush) != nil {
		return false
	}
	r.kept = append(r.kept, keptArc{self.Holds, now.Add(keepTime)})
	r.sched.After(keepTime, r.straysMayGo)

	offer := func() *pb.Frame { return &pb.Frame{Body: &pb.Frame_Offer{Offer: r.encodePointer(p)}} }
	// Whoever misses it repairs as after any leave.
	ignore := func(*pb.Frame, error) {}
	r.calls.Call(counterpart, offer(), &rpc.Call{Done: ignore})
	for _, l := range behind[:len(behind)-1] {
		r.calls.Call(l.Peer, offer(), &rpc.Call{Done: ignore})
	}
	_, err := sched.Await(t, func(done func(*pb.Frame, error)) {
		r.calls.Call(behind[len(behind)-1].Peer, offer(), &rpc.Call{Done: done, Timeout: heirTimeout})
	})
	return err == nil
}

func (r *Replica) keptArcs() []keptArc {
	r.kept = slices.DeleteFunc(r.kept, func(k keptArc) bool { return !r.sched.Now().Before(k.until) || r.ring.Quitting() })
	return r.kept
}

// keptOn returns the kept arc that a position is on, if any.
func (r *Replica) keptOn(p overlay.Position) (overlay.Arc, bool) {
	if i := slices.IndexFunc(r.keptArcs(), func(k keptArc) bool { return k.Contains(p) }); i >= 0 {
		return r.kept[i].Arc, true
	}
	return overlay.Arc{}, false
}

// keepsFor reports whether the node still keeps the arc that a pull names. A release ends that.
func (r *Replica) keepsFor(pull *pb.Pull) bool {
	i := slices.IndexFunc(r.keptArcs(), func(k keptArc) bool { return string(k.From) == string(pull.GetKeptFrom()) })
	if i >= 0 && pull.GetRelease() {
		r.kept = slices.Delete(r.kept, i, i+1)
		r.straysMayGo()
		return false
	}
	return i >= 0
}

func (r *Replica) straysMayGo() {
	r.repair.strays = pause{}
	r.repair.alarm.Set(strayDelay)
}
