package membership

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// inquiryPauses follow each call to a suspect. It is evicted after the
// last, ten seconds in, unless any frame at all has come from it.
var inquiryPauses = [...]time.Duration{time.Second, 2 * time.Second, 3 * time.Second, 4 * time.Second}

const (
	// warnAfter is the number of unanswered calls at which neighbours are told.
	warnAfter = 2
	// quietLimit is how long a link may go unheard before it is greeted. The
	// transport reports most deaths much sooner.
	quietLimit = 10 * time.Minute
	// The end that asked for a link checks on it first, for both. The other waits so much longer.
	quietLead = time.Minute
)

// Unreachable tells the ring that no stream to a peer could be opened.
func (r *Ring) Unreachable(id peer.ID, err error) {
	if delete(r.clients, id); !r.relayed(id) {
		r.suspect(id)
		r.calls.Cancel(id, err)
	}
}

// Disconnected tells the ring that its stream to a peer has ended. That is no
// proof of death, only a reason to look.
func (r *Ring) Disconnected(id peer.ID) {
	// A client's connection may be trimmed, and can wait for its next request.
	if delete(r.clients, id); !r.relayed(id) && !r.client {
		r.suspect(id)
	}
}

// CheckLinks greets the links that have been quiet for long, and now and then tries
// the direct way to those that are relayed. It also makes room if the host is crowded. It
// takes the number of the round of upkeep.
func (r *Ring) CheckLinks(round int) {
	r.reviewRelays(round)
	r.dropFiltered()
	for shed := 0; shed < shedEachRound && r.shedClient(); {
		shed++
	}
	now := r.sched.Now()
	for _, l := range r.links.clockwise {
		limit := quietLimit
		if !l.Outbound && !l.Pinned {
			limit += quietLead
		}
		if now.Sub(l.heard) > limit {
			r.greet(l.Peer, withoutView, nil)
		}
	}
}

func (r *Ring) suspect(id peer.ID) {
	if l := r.links.byID[id]; l != nil {
		// Whatever answers on the next stream may be another run, or another release.
		l.toldChecksum = 0
		l.Silent()
	}
}

// warn asks a neighbour to check on a silent peer.
func (r *Ring) warn(neighbour *Link, silent peer.ID) {
	r.calls.Send(neighbour.Peer, &pb.Frame{Body: &pb.Frame_Suspicion{Suspicion: &pb.Suspicion{Id: []byte(silent)}}})
}

// handleSuspicion never takes a neighbour's word for it: the fault may lie
// between those two alone.
func (r *Ring) handleSuspicion(accuser *Link, s *pb.Suspicion) {
	if accused := r.links.byID[peer.ID(s.GetId())]; accuser != nil && accuser.Neighbour && accused != nil {
		accused.accused = true
		r.openInquiry(accused, false)
	}
}

func (r *Ring) openInquiry(l *Link, firstHand bool) {
	if !l.Suspect && !r.leaving && !l.Ended() {
		l.Suspect = true
		r.calls.ClearRelay(l.ID)
		r.inquire(l, 0, firstHand)
	}
}

func (r *Ring) inquire(l *Link, unanswered int, firstHand bool) {
	if unanswered == len(inquiryPauses) {
		r.evict(l)
		return
	}
	if r.calls.Blocked(l.ID) {
		// A call would wait behind a large frame.
		l.inquiry = r.sched.After(inquiryPauses[0], func() { r.inquire(l, unanswered, firstHand) })
		return
	}
	if unanswered == warnAfter && firstHand && !l.accused && l.Neighbour {
		for _, other := range Responsive(r.neighbours) {
			r.warn(other, l.ID)
		}
	}
	l.inquiry = r.sched.After(inquiryPauses[unanswered], func() { r.inquire(l, unanswered+1, firstHand) })
	if unanswered == 0 {
		r.greet(l.Peer, withoutView, nil)
		return
	}
	r.calls.Call(l.Peer, wire.ProbeFrame(), &rpc.Call{Done: func(_ *pb.Frame, err error) {
		if err == nil && !l.Ended() {
			// It may have restarted, or dropped this node.
			r.greet(l.Peer, withoutView, nil)
		}
	}})
	switch {
	case !l.Neighbour:
	case l.accused:
		// The fault is unlikely to lie between these two alone.
		r.probeIndirectly(l, 1)
	default:
		r.probeIndirectly(l, unanswered)
	}
}

func (r *Ring) heardFrom(l *Link) {
	l.heard = r.sched.Now()
	if l.Suspect {
		l.Suspect, l.accused = false, false
		if l.inquiry.Stop(); l.missed > 0 {
			// Word of that may have been lost as well.
			l.retell()
		}
	}
}

func (r *Ring) evict(l *Link) {
	if r.Hooks.Lost(l.Peer); slices.Contains(r.Successors(), l) {
		r.Hooks.SuccessorLost(l.Peer)
	}
	if r.quitting {
		r.evicted = append(r.evicted, l.Peer)
	}
	r.drop(l)
	r.calls.Cancel(l.ID, rpc.ErrTimeout)
}

// drop removes a link whose peer is gone.
func (r *Ring) drop(l *Link) {
	r.removeLink(l)
	if l.Neighbour {
		if all := r.neighbours; l == all[0] || l == all[len(all)-1] {
			r.Hooks.AdjacentGone(l.Peer)
		}
		// Other neighbours will go on introducing it until they notice.
		r.holdDown(l.Position)
		r.review()
	} else if r.client {
		r.Hooks.Reviewed()
	}
}
