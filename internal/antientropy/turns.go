package antientropy

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
)

// Several peers have what a node lacks, and it asks them at once. If each sent it, most
// of the bytes would be wasted. So they withhold any but a small page, and the pulls
// that want one take turns. Each then asks only for what those before it did not bring.

// maxTurn ends a turn however well it seems to go, lest one peer hold up the pulls from all.
const maxTurn = 30 * time.Second

// A turn is a pull's right to fetch a large page of some slots.
type turn struct {
	from  peer.ID
	slots store.Range
	// Reads do not wait for repairs. A leaving peer may have only seconds, so a pull from
	// one waits for no other peer's line.
	forRead, fromLeaver bool
	began, moved        time.Time
	// waiting are woken when it ends.
	waiting []func()
}

func (u *turn) excludes(other *turn, now time.Time) bool {
	if other.fromLeaver && u.from != other.from {
		return false
	}
	overlap := u.slots.Contains(other.slots.From) || other.slots.Contains(u.slots.From)
	return overlap && u.forRead == other.forRead && now.Sub(u.moved) < rpc.ReportValidity && now.Sub(u.began) < maxTurn
}

// awaitTurn returns at once for a pull that wants no large page. The caller calls end after one exchange.
func (r *Replica) awaitTurn(t *sched.Task, from peer.ID, slots store.Range, got *haul) (end func()) {
	if !got.bulky {
		return func() {}
	}
	own := r.takeTurn(t, from, slots, got)
	got.turn = own
	return func() { r.endTurn(own) }
}

// takeTurn waits for the others. It counts their progress as this pull's.
func (r *Replica) takeTurn(t *sched.Task, from peer.ID, slots store.Range, got *haul) *turn {
	own := &turn{from: from, slots: slots, forRead: got.forRead, fromLeaver: got.fromLeaver}
	for {
		now := r.sched.Now()
		i := slices.IndexFunc(r.turns, func(u *turn) bool { return u.excludes(own, now) })
		if i < 0 {
			own.began, own.moved, r.turns = now, now, append(r.turns, own)
			return own
		}
		got.onMoving()
		var timer sched.Timer
		t.Wait(func(wake func()) {
			timer, r.turns[i].waiting = r.sched.After(silenceTimeout, wake), append(r.turns[i].waiting, wake)
		})
		timer.Stop()
	}
}

// Fetching reports whether a repair or a hand-off is bringing large pages, or has just been.
func (r *Replica) Fetching() bool { return r.sched.Now().Sub(r.fetched) < maxTurn }

// CatchingUp is as in [overlay.Fetcher].
func (r *Replica) CatchingUp() bool {
	return !r.complete() && !r.Orphaned() || r.sched.Now().Sub(r.fetched) < rpc.ReportInterval
}

// endTurn lets the pull that had the turn go on first. It has the rest of what is missing as a rule.
func (r *Replica) endTurn(u *turn) {
	r.turns = slices.DeleteFunc(r.turns, func(other *turn) bool { return other == u })
	for _, wake := range u.waiting {
		r.sched.After(0, wake)
	}
}

func (r *Replica) noteMoving(got *haul) {
	if got.onMoving(); got.turn != nil {
		got.turn.moved = r.sched.Now()
	}
}

// keepToCap has the node take in repairs no faster than its cap allows.
func (r *Replica) keepToCap(t *sched.Task, bytes int, got *haul) {
	if r.rate == 0 || got.forRead || bytes == 0 {
		return
	}
	if now := r.sched.Now(); r.paidUntil.Before(now.Add(-time.Second)) {
		r.paidUntil = now.Add(-time.Second)
	}
	r.paidUntil = r.paidUntil.Add(time.Duration(bytes) * time.Second / time.Duration(r.rate))
	for until := r.paidUntil; r.sched.Now().Before(until); r.noteMoving(got) {
		t.Sleep(min(until.Sub(r.sched.Now()), silenceTimeout))
	}
}
