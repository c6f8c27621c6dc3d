package quorum

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A voter is a peer whose answer counts towards a quorum.
type voter struct {
	overlay.Peer
	// link is nil for the source of a hand-off.
	link *membership.Link
}

func votersOf(holders []*membership.Link) []*voter {
	voters := make([]*voter, len(holders))
	for i, l := range holders {
		voters[i] = &voter{l.Peer, l}
	}
	return voters
}

// A round asks a key's other holders, and ends when they and this node make a
// majority or when all who are going to answer have.
type round struct {
	voters []*voter
	// ask starts the exchange with one of them.
	ask func(to overlay.Peer, answered func(error))
	// timeout is how long silence is waited out, beyond the slowest round trip.
	timeout time.Duration
	// extra is how many more answers than a bare majority it takes.
	extra int
	// insist keeps it waiting, however long they are silent, for one answer.
	insist bool
	// done is told how many answered and, if too few, why. A busy holder is not
	// an absent one, so its refusal comes before any other reason.
	done func(answers int, lastErr error)

	began   time.Time
	timer   sched.Timer
	waiting []*voter
	answers int
	lastErr error
	// timedOut is set once silence counts as absence.
	timedOut, over bool
}

func (r *round) start(clock sched.Clock) {
	var slowest time.Duration
	for _, v := range r.voters {
		if v.link != nil {
			slowest = max(slowest, v.link.RTT)
		}
	}
	r.began, r.waiting = clock.Now(), slices.Clone(r.voters)
	r.timer = clock.After(r.timeout+slowest, r.timeOut)
	for _, v := range r.voters {
		r.ask(v.Peer, func(err error) { r.count(v, err) })
	}
	r.review()
}

func (r *round) count(v *voter, err error) {
	r.waiting = slices.DeleteFunc(r.waiting, func(other *voter) bool { return other == v })
	if err == nil {
		r.answers++
	} else if wire.ReasonOf(r.lastErr) != pb.Refusal_BUSY {
		r.lastErr = err
	}
	r.review()
}

func (r *round) timeOut() {
	r.timedOut = true
	for _, v := range slices.Clone(r.waiting) {
		if v.link != nil && !r.spoke(v) {
			v.link.Silent()
		}
	}
	r.review()
}

// spoke reports whether a voter has sent anything since the start. It is then slow, not gone.
func (r *round) spoke(v *voter) bool { return v.link != nil && v.link.Heard().After(r.began) }

func (r *round) worthWaitingFor(v *voter) bool {
	return !r.timedOut || r.spoke(v) || r.insist && r.answers == 0
}

func (r *round) review() {
	reached := r.answers >= (len(r.voters)+1)/2+r.extra
	if r.over || !reached && slices.ContainsFunc(r.waiting, r.worthWaitingFor) {
		return
	}
	r.over = true
	r.timer.Stop()
	if reached {
		r.lastErr = nil
	}
	r.done(r.answers, r.lastErr)
}
