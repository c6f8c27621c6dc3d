package membership

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// Heartbeats start fast after a loss or a surprise, and slow down threefold each time.
	fastHeartbeat = time.Second
	slowHeartbeat = 45 * time.Second
	// They compare views at most once in comparePause, except for so many after a surprise.
	// Peers that come and go in plain sight leave the views in agreement.
	comparePause, doubtfulBeats = 20 * time.Second, 3
	// gapTimeout lets introductions fill an empty side first. A bridge claims the
	// arcs of unknown peers, and those who join meanwhile would believe it.
	gapTimeout = 4 * time.Second
)

type heartbeat struct {
	alarm sched.Alarm
	// pace is the time from one to the next.
	pace time.Duration
	// count lets neighbours take turns.
	count int
	// compared is when it last compared views, and doubtful how many more times it will in any case.
	compared time.Time
	doubtful int
	// gapSince is when a side was first seen to have no neighbour, or zero.
	gapSince time.Time
}

func (r *Ring) quickenHeartbeat() {
	r.heartbeat.pace = fastHeartbeat
	if r.short() {
		r.heartbeat.alarm.Set(ReactionDelay)
	} else {
		r.heartbeat.alarm.Set(r.sched.Jitter(fastHeartbeat))
	}
}

// doubtLeafSet follows a join, or a sign that the node has missed a peer and so may have missed more.
func (r *Ring) doubtLeafSet() {
	r.heartbeat.doubtful = doubtfulBeats
	r.quickenHeartbeat()
}

// beat checks on the successor. Now and then it compares views with that and one more neighbour.
// On a side that is short, it always does with the peer that sees furthest.
func (r *Ring) beat() {
	if !r.joined || r.leaving {
		return
	}
	r.bridgeGap()
	if r.Alone() {
		return
	}
	h := &r.heartbeat
	h.alarm.Set(r.sched.Jitter(h.pace))
	h.pace = min(3*h.pace, slowHeartbeat)

	var chosen []*Link
	if all, now := r.neighbours, r.sched.Now(); h.doubtful > 0 || now.Sub(h.compared) >= comparePause {
		h.count, h.compared, h.doubtful = h.count+1, now, max(h.doubtful-1, 0)
		chosen = []*Link{all[0], all[len(all)-1-h.count%len(all)]}
	} else {
		r.calls.Call(all[0].Peer, wire.ProbeFrame(), &rpc.Call{Done: func(*pb.Frame, error) {}})
	}
	if r.short() {
		if ahead := Responsive(r.Successors()); len(ahead) > 0 && len(ahead) < r.cfg.Neighbours {
			chosen = append(chosen, ahead[len(ahead)-1])
		}
		if behind := Responsive(r.Predecessors()); len(behind) > 0 && len(behind) < r.cfg.Neighbours {
			chosen = append(chosen, behind[0])
		}
	}
	for i, l := range chosen {
		if !slices.Contains(chosen[:i], l) {
			r.greet(l.Peer, withView, nil)
		}
	}
}

// bridgeGap is the last resort when every neighbour on a side has died. The
// nearest link takes their place, and introductions walk back from there.
func (r *Ring) bridgeGap() {
	h, links := &r.heartbeat, r.links.clockwise
	noneAhead, noneBehind := len(r.Successors()) == 0, len(r.Predecessors()) == 0
	if r.leafSet.whole || !noneAhead && !noneBehind {
		h.gapSince = time.Time{}
		return
	}
	if h.gapSince.IsZero() {
		h.gapSince = r.sched.Now()
	}
	switch {
	case len(links) > 0 && r.sched.Now().Sub(h.gapSince) < gapTimeout || r.Inviting():
		h.pace = fastHeartbeat
		h.alarm.Set(fastHeartbeat)
		return
	case len(links) == 0:
		r.leafSet = wholeRing
	default:
		if noneAhead {
			r.leafSet = r.leafSet.extend(leafSet{first: r.self.Position, last: links[0].Position})
		}
		if noneBehind {
			r.leafSet = leafSet{first: links[len(links)-1].Position, last: r.self.Position}.extend(r.leafSet)
		}
	}
	r.review()
	r.doubtLeafSet()
}
