package antientropy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// vacancyTime is how long a place may stand empty before its predecessors fetch its records.
	// A counterpart waits pointerWait of that for its pointer.
	vacancyTime, pointerWait, pointerPoll = 5 * time.Second, 2 * time.Second, 20 * time.Millisecond
	// A node fetches its records once it has kept its place for stableTime, or they have waited for maxDeferral.
	stableTime, maxDeferral = 3 * time.Minute, 10 * time.Minute
	maxKeepers, maxPointers = 8, 64
)

var errBadPointer = wire.Invalid("malformed pointer")

// A pointer names the peers that have all of an arc's records between them.
type pointer struct {
	arc overlay.Arc
	// keepers are in the order in which they had the place.
	keepers []keeper
	// born is when the first of them left it, and due when to fetch the records.
	born, due time.Time
	// adopted is set if the node has had the place, and failed while a keeper does not answer.
	adopted, failed bool
}

type keeper struct {
	overlay.Peer
	from overlay.Position
}

func (p *pointer) sender() peer.ID { return p.keepers[len(p.keepers)-1].ID }

// pointers are those that a node has been given.
type pointers struct {
	// own is that of its place, for as long as it puts off its repairs.
	own *pointer
	// others are those of places just vacated, and those that have fallen due.
	others []*pointer
	// alarm is for own, which unlike a repair keeps nobody waiting.
	alarm sched.Alarm
}

func (ps *pointers) all() []*pointer {
	if ps.own == nil {
		return ps.others
	}
	return append(slices.Clip(ps.others), ps.own)
}

func (ps *pointers) from(sender peer.ID) int {
	return slices.IndexFunc(ps.others, func(p *pointer) bool { return p.sender() == sender && !p.adopted })
}

func (r *Replica) encodePointer(p *pointer) *pb.Offer {
	offer := &pb.Offer{Arc: wire.EncodeArc(p.arc), KeptSeconds: uint32(r.sched.Now().Sub(p.born).Seconds())}
	for _, k := range p.keepers {
		offer.Keepers = append(offer.Keepers, &pb.Keeper{Peer: r.ring.EncodePeer(overlay.Peer{ID: k.ID, Addrs: k.Addrs}), From: []byte(k.from)})
	}
	return offer
}

func (r *Replica) decodePointer(offer *pb.Offer) (*pointer, error) {
	now := r.sched.Now()
	p := &pointer{arc: wire.DecodeArc(offer.GetArc()), born: now.Add(-min(time.Duration(offer.GetKeptSeconds())*time.Second, orphanLimit)), due: now}
	if count := len(offer.GetKeepers()); p.arc.From == p.arc.To || count == 0 || count > maxKeepers {
		return nil, errBadPointer
	}
	for _, k := range offer.GetKeepers() {
		peers, from := r.ring.DecodePeers([]*pb.Peer{k.GetPeer()}), wire.DecodePosition(k.GetFrom())
		if len(peers) == 0 || from == "" {
			return nil, errBadPointer
		}
		p.keepers = append(p.keepers, keeper{peers[0], from})
	}
	return p, nil
}

// takePointer follows the goodbye of a peer that trades its place.
func (r *Replica) takePointer(c rpc.Caller, offer *pb.Offer) {
	p, err := r.decodePointer(offer)
	switch {
	case err != nil:
	case p.sender() != c.ID:
		err = errBadPointer
	case r.pointers.from(c.ID) >= 0 || len(r.pointers.others) >= maxPointers:
		err = rpc.ErrBusy
	}
	if err != nil {
		r.calls.Refuse(c, err)
		return
	}
	p.due, r.pointers.others = p.due.Add(vacancyTime), append(r.pointers.others, p)
	r.sched.After(vacancyTime, r.RepairNow)
	r.calls.Ack(c)
}

// AwaitPointer gives a counterpart a moment to leave its place.
func (r *Replica) AwaitPointer(t *sched.Task, counterpart peer.ID) {
	for began := r.sched.Now(); r.pointers.from(counterpart) < 0 && r.sched.Now().Sub(began) < pointerWait; {
		t.Sleep(pointerPoll)
	}
}

// Adopt puts off the repairs of a node that has just taken a counterpart's place, if it has that one's pointer.
func (r *Replica) Adopt(counterpart peer.ID) {
	ps, now := &r.pointers, r.sched.Now()
	i := ps.from(counterpart)
	if i < 0 {
		return
	}
	p := ps.others[i]
	// The two positions differ only by the hashes of the IDs.
	p.arc.From, p.adopted = r.ring.Self().Position, true
	p.due = now.Add(min(stableTime, maxDeferral-now.Sub(p.born)))
	ps.own, ps.others = p, slices.Delete(ps.others, i, i+1)
	ps.alarm.Clear()
	ps.alarm.Set(p.due.Sub(now))
	r.savePointers()
}

// RecallPointers takes those of the last run, and has them followed at once.
func (r *Replica) RecallPointers(saved []*pb.Offer) {
	for _, offer := range saved[:min(len(saved), maxPointers)] {
		if p, err := r.decodePointer(offer); err == nil {
			p.adopted, r.pointers.others = true, append(r.pointers.others, p)
		}
	}
	r.savePointers()
}

func (r *Replica) savePointers() {
	var saved []*pb.Offer
	for _, p := range r.pointers.all() {
		if p.adopted || p.failed {
			saved = append(saved, r.encodePointer(p))
		}
	}
	r.Hooks.Pointing(saved)
}

// covered is the synced range, counting what the node's own pointer leads to.
func (r *Replica) covered() overlay.Arc {
	if own := r.pointers.own; own != nil && r.ring.Joined() {
		return own.arc
	}
	return r.synced.Arc
}

// missingFrom returns the first part of the held arc that is not covered, as far as a pointer has it.
func (r *Replica) missingFrom(p *pointer) (overlay.Arc, bool) {
	held := r.ring.Self().Holds
	missing := overlay.Arc{From: cmp.Or(r.covered().To, held.From), To: held.To}
	if r.covered() == held || !p.arc.Contains(missing.From) {
		return missing, false
	}
	if missing.Contains(p.arc.To) {
		missing.To = p.arc.To
	}
	return missing, true
}

// resolvePointers fetches what is due, and reports whether the other pulls are to wait.
func (r *Replica) resolvePointers(t *sched.Task) (deferred bool) {
	ps := &r.pointers
	for _, p := range slices.Clone(ps.others) {
		if !r.sched.Now().Before(p.due) {
			r.resolve(t, p)
		}
	}
	if slices.ContainsFunc(ps.others, func(p *pointer) bool { _, needed := r.missingFrom(p); return needed && !p.failed }) {
		return true
	}
	if own := ps.own; own != nil && !r.mayDefer(own) {
		ps.own, ps.others = nil, append(ps.others, own)
		r.synced.shortSince = time.Time{}
		r.resolve(t, own)
		r.setSynced(r.synced.Arc)
	}
	return ps.own != nil
}

// mayDefer is false once a successor has gone for good. Nor can a keeper that holds
// some of the same keys count as two holders.
func (r *Replica) mayDefer(own *pointer) bool {
	near := func(k keeper) bool { return k.ID == r.ring.Self().ID || r.ring.IsClose(k.ID) }
	return r.sched.Now().Before(own.due) && own.arc == r.ring.Self().Holds && !slices.ContainsFunc(own.keepers, near)
}

// resolve is done with a pointer unless it is needed, and a keeper does not answer.
func (r *Replica) resolve(t *sched.Task, p *pointer) {
	defer r.savePointers()
	if missing, needed := r.missingFrom(p); needed && r.sched.Now().Sub(p.born) < orphanLimit {
		place := r.places
		err := r.follow(t, p, 1, func(t *sched.Task, k keeper, got *haul) error { return r.pullArc(t, k.Peer, missing, got) })
		switch {
		case place != r.places:
		case err == nil:
			r.ExtendSynced(missing, missing)
		case !errors.Is(err, errNotKept):
			if !p.failed && !IsOwnFault(err) {
				r.SuccessorLost(overlay.Peer{ID: p.sender(), Position: p.arc.From, Addrs: p.keepers[len(p.keepers)-1].Addrs})
			}
			p.failed, p.due = true, r.sched.Now().Add(firstRefusedRetry)
			return
		}
	}
	r.pointers.others = slices.DeleteFunc(r.pointers.others, func(other *pointer) bool { return other == p })
	for _, k := range p.keepers {
		if p.adopted && k.ID != r.ring.Self().ID {
			// A keeper that misses this hands the arc off a little later.
			release := &pb.Pull{From: []byte{0}, To: []byte{0}, KeptFrom: []byte(k.from), Release: true}
			r.calls.Call(k.Peer, &pb.Frame{Body: &pb.Frame_Pull{Pull: release}}, &rpc.Call{Done: func(*pb.Frame, error) {}})
		}
	}
}

// errNotKept comes from a keeper that has restarted, or handed the arc off.
var errNotKept = errors.New("the peer no longer keeps the arc")

// follow pulls from all of a pointer's keepers, so many at a time.
func (r *Replica) follow(t *sched.Task, p *pointer, width int, pull func(*sched.Task, keeper, *haul) error) error {
	var failure, notKept error
	t.Each(len(p.keepers), width, func(t *sched.Task, i int) {
		k := p.keepers[i]
		if k.ID == r.ring.Self().ID {
			if !r.keepsFor(&pb.Pull{KeptFrom: []byte(k.from)}) {
				notKept = errNotKept
			}
			return
		}
		got := newHaul(k.Peer, func() {})
		got.keptFrom = k.from
		if err := pull(t, k, got); err != nil {
			failure = err
		} else if !got.last.GetKept() || got.unjudged != nil {
			notKept = errNotKept
		}
	})
	return cmp.Or(failure, notKept)
}

// fetchThrough brings some slots from a pointer's keepers, for a read or for another peer's pull.
func (r *Replica) fetchThrough(t *sched.Task, p *pointer, slots store.Range, forRead bool, moving func()) error {
	err := r.follow(t, p, maxKeepers, func(t *sched.Task, k keeper, got *haul) error {
		got.pageBytes, got.forRead, got.onMoving = wire.PageBytes, forRead, moving
		return r.pull(t, k.Peer, slots, got)
	})
	if err != nil {
		p.due = r.sched.Now()
		r.repair.alarm.Set(membership.ReactionDelay)
	}
	return err
}
