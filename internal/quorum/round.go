package quorum

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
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
	// required is set if no majority will do without it.
	required bool
	// slow is set while its part waits for a narrow line, so that its silence means nothing.
	slow bool
}

func votersOf(holders []*membership.Link) []*voter {
	voters := make([]*voter, len(holders))
	for i, l := range holders {
		voters[i] = &voter{Peer: l.Peer, link: l}
	}
	return voters
}

// majorityOf is how many of the other holders make a majority with this node.
func majorityOf(others int) int { return (others + 1) / 2 }

// A round asks a key's other holders, and ends when enough of them have answered, or
// all who are going to.
type round struct {
	voters []*voter
	needed int
	// ask starts the exchange with one of them.
	ask func(to *voter, answered func(error))
	// timeout is how long silence is waited out, beyond the slowest round trip.
	timeout time.Duration
	// insist keeps it waiting, however long they are silent, for one answer.
	insist bool
	// Once it has enough answers, it waits no longer than extraTime for the rest of those needed.
	enough    int
	extraTime time.Duration
	done      func(tally)

	began        time.Time
	clock        sched.Clock
	timer, extra sched.Timer
	waiting      []*voter
	tally
	// timedOut is set once silence counts as absence.
	timedOut, over bool
}

// A tally is the outcome of a round.
type tally struct {
	answers int
	// failures are those of the holders that are there. silence is why another was not.
	failures []error
	silence  error
}

// gravest returns the failure that says most: a busy holder is not an absent one.
func (t tally) gravest() error {
	for _, grave := range []func(error) bool{func(err error) bool { return wire.ReasonOf(err) == pb.Refusal_BUSY }, wire.IsFinal} {
		if i := slices.IndexFunc(t.failures, grave); i >= 0 {
			return t.failures[i]
		}
	}
	if len(t.failures) > 0 {
		return t.failures[0]
	}
	return cmp.Or(t.silence, rpc.ErrTimeout)
}

// wantSecond is for a node's own request. No witness checks that, so it takes no single
// peer's word if there are two to ask, and the second comes within so long.
func (r *round) wantSecond(among int, within time.Duration) {
	r.enough, r.needed, r.extraTime = r.needed, max(r.needed, min(2, among)), within
}

func (r *round) start(clock sched.Clock) {
	var slowest time.Duration
	for _, v := range r.voters {
		if v.link != nil {
			slowest = max(slowest, v.link.RTT)
		}
	}
	r.clock, r.began, r.waiting = clock, clock.Now(), slices.Clone(r.voters)
	r.timer = clock.After(r.timeout+slowest, r.timeOut)
	for _, v := range r.voters {
		r.ask(v, func(err error) { r.count(v, err) })
	}
	r.review()
}

func (r *round) count(v *voter, err error) {
	r.waiting = slices.DeleteFunc(r.waiting, func(other *voter) bool { return other == v })
	switch {
	case err == nil:
		if r.answers++; r.answers == r.enough && r.enough < r.needed && !r.over {
			r.extra = r.clock.After(r.extraTime, func() {
				r.needed = r.enough
				r.review()
			})
		}
	case wire.IsRefusal(err) || r.spoke(v):
		r.failures = append(r.failures, err)
	default:
		r.silence = err
	}
	r.review()
}

func (r *round) timeOut() {
	r.timedOut = true
	for _, v := range slices.Clone(r.waiting) {
		if v.link != nil && !r.spoke(v) && !v.slow {
			v.link.Silent()
		}
	}
	r.review()
}

// spoke reports whether a voter has sent anything since the start. It is then slow, not gone.
func (r *round) spoke(v *voter) bool { return v.link != nil && v.link.Heard().After(r.began) }

func (r *round) worthWaitingFor(v *voter) bool {
	if r.answers >= r.needed {
		return v.required && !r.timedOut
	}
	return !r.timedOut || r.spoke(v) || v.slow || r.insist && r.answers == 0
}

func (r *round) review() {
	if !r.over && !slices.ContainsFunc(r.waiting, r.worthWaitingFor) {
		r.over = true
		if r.timer.Stop(); r.extra != nil {
			r.extra.Stop()
		}
		r.done(r.tally)
	}
}
