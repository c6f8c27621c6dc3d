package witness

import (
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A second opinion may take opinionTimeout, which outlasts the eviction of dead
	// holders. Where the answer can do without one, it gets only briefTimeout.
	opinionTimeout, briefTimeout = 15 * time.Second, 2 * time.Second
	// A witness may lag behind the answer that it goes with by twice that one's time, or minGrace.
	minGrace = 400 * time.Millisecond
	// It starts a little later, so that where their ways meet it is the one to turn aside.
	headStartShare, maxHeadStart = 20, 10 * time.Millisecond
	// maxTurns bounds the peers on a path that are gone round one by one.
	maxTurns = 6
)

var (
	errCancelled  = errors.New("the request was cancelled")
	errNoWayRound = errors.New("every way to the key shares a peer with the first")
)

// An inquiry is one request, with all that it takes to believe its answer.
type inquiry struct {
	*Asker
	task    *sched.Task
	target  overlay.Position
	body    *pb.Request
	moving  func()
	flights []*flight
	// refused is set if the first answer came only after one holder's refusal, and slow
	// if any has had to wait for a line.
	refused, slow, over bool
}

// A flight is one routed request of an inquiry.
type flight struct {
	forward.Flight
	ended bool
	reply *pb.Reply
	err   error
	wake  func()
}

func (f *flight) end(reply *pb.Reply, err error) {
	if !f.ended {
		if f.ended, f.reply, f.err = true, reply, err; f.wake != nil {
			f.wake()
		}
	}
}

// path returns the peers that had a hand in the outcome. Only the part up to a liar is
// sure to be true, and that has the liar in it.
func (f *flight) path() []peer.ID {
	if f.err != nil {
		return wire.PathOf(f.err)
	}
	var path []peer.ID
	for _, p := range f.reply.GetPath() {
		path = append(path, peer.ID(p.GetId()))
	}
	return path
}

func (q *inquiry) launch(body *pb.Request, way forward.Way) *flight {
	f := new(flight)
	if q.over {
		f.end(nil, errCancelled)
		return f
	}
	q.flights, way.Moving = append(q.flights, f), func() {
		if q.slow = true; q.moving != nil {
			q.moving()
		}
	}
	f.Flight = q.cfg.Forwarder.Send(q.target, body, way, f.end)
	return f
}

// await waits for a flight to end, but no longer than limit if that is set.
func (q *inquiry) await(f *flight, limit time.Duration) *flight {
	if f.ended {
		return f
	}
	if limit > 0 {
		timer := q.sched.After(limit, func() {
			f.Cancel()
			f.end(nil, rpc.ErrTimeout)
		})
		defer timer.Stop()
	}
	q.task.Wait(func(wake func()) { f.wake = wake })
	return f
}

func (q *inquiry) end() {
	q.over = true
	for _, f := range slices.Clone(q.flights) {
		if !f.ended {
			f.Cancel()
			f.end(nil, errCancelled)
		}
	}
}

// askAround sends a request by a way that has none of some peers on it.
func (q *inquiry) askAround(body *pb.Request, shunned []peer.ID, timeout time.Duration) *flight {
	return q.await(q.launch(body, forward.Way{Shun: shunned, Timeout: timeout}), 0)
}

// few reports whether there may be no second holder to ask, however healthy the network.
func (q *inquiry) few(than int) bool {
	return q.cfg.Ring.Holders() < than || len(q.cfg.Ring.Links()) < than || unreplicated(q.cfg.Ring.Links())
}

// unreplicated reports whether peers hold just what they own. A client's own number of
// holders need not be the network's.
func unreplicated(links []*membership.Link) bool {
	return !slices.ContainsFunc(links, func(l *membership.Link) bool { return l.Holds != l.Owns || l.Owns == (overlay.Arc{}) })
}

func (q *inquiry) run() (*pb.Reply, error) {
	testimony := testimonyFor(q.target, q.body)
	if testimony == nil {
		first := q.await(q.launch(q.body, forward.Way{}), 0)
		return first.reply, first.err
	}
	first, beside := q.askWithWitness(testimony)
	if wire.IsFinal(first.err) && len(first.path()) > 0 && q.cfg.Ring.Holders() > 1 {
		// The refusal may say more about that holder than about the request.
		if second := q.askAround(q.body, first.path(), q.timeoutFor(nil)); second.err == nil {
			first, q.refused = second, true
		}
	}
	if first.err != nil || len(first.path()) == 0 || !needsWitness(q.body, first.reply) || q.cfg.Pooled && q.found(first.reply) {
		return first.reply, first.err
	}
	if q.cfg.Member.AwaitGateways(q.task); q.few(2) {
		return first.reply, nil
	}
	if beside == nil || beside.err != nil || overlap(first.path(), beside.path()) {
		beside = q.askWitness(testimony, first)
	}
	if beside.err == nil {
		if reply, ok := agree(first.reply, beside.reply); ok {
			return reply, nil
		}
	} else if !wire.IsFinal(beside.err) && (q.few(3) || q.found(first.reply)) {
		return first.reply, nil
	}
	return q.dispute(first)
}

// askWitness seeks one that no peer on the first path can have swayed. If there is no way
// round them all, it goes round each. It returns the first witness that fails or
// disagrees, or else the last.
func (q *inquiry) askWitness(testimony *pb.Request, first *flight) *flight {
	timeout := q.timeoutFor(first.reply)
	ask := func(shunned []peer.ID) *flight { return q.askAround(testimony, shunned, timeout) }
	shunned := first.path()
	f := ask(shunned)
	// A slow write's last copies are still on their way, but most holders have theirs.
	for lacking := 1; q.slow && testimony.GetReceipt() != nil && wire.IsFinal(f.err) && lacking <= q.cfg.Ring.Holders()/2; lacking++ {
		shunned = slices.Concat(shunned, f.path()[max(len(f.path())-1, 0):])
		f = ask(shunned)
	}
	if f.err == nil || wire.IsFinal(f.err) || timeout == briefTimeout {
		return f
	}
	for f = range roundEach(first, ask) {
		if _, ok := agree(first.reply, f.reply); !ok {
			break
		}
	}
	return f
}

// roundEach is for when every way round all of a path leads to the bad peer, as when the
// path has two of a client's three gateways on it. It asks until no one peer has had a
// hand in every answer, or one fails.
func roundEach(first *flight, ask func(shunned []peer.ID) *flight) iter.Seq[*flight] {
	return func(yield func(*flight) bool) {
		common := first.path()
		if len(common) < 2 {
			return
		}
		for turn := 0; len(common) > 0; turn++ {
			f := &flight{ended: true, err: errNoWayRound}
			if turn < maxTurns {
				f = ask(common[:1])
			}
			if !yield(f) || f.err != nil {
				return
			}
			path := f.path()
			common = slices.DeleteFunc(slices.Clone(common[1:]), func(id peer.ID) bool { return !slices.Contains(path, id) })
		}
	}
}

// askWithWitness sends the request and, where its answer is sure to need one, a witness
// beside it. That has less to do, so it seldom adds to the wait. It may be nil.
func (q *inquiry) askWithWitness(testimony *pb.Request) (first, beside *flight) {
	if read := q.body.GetRead(); read != nil && !read.GetConfirm() || q.few(2) {
		return q.await(q.launch(q.body, forward.Way{}), 0), nil
	}
	began, pair := q.sched.Now(), q.sched.Rand.Uint32()&^1|2
	if first = q.launch(q.body, forward.Way{Pair: pair}); first.FirstHop == "" {
		return q.await(first, 0), nil
	}
	if headStart := min(first.Usual/headStartShare, maxHeadStart); headStart >= time.Millisecond {
		q.task.Sleep(headStart)
	}
	beside = q.launch(testimony, forward.Way{Shun: []peer.ID{first.FirstHop}, Pair: pair | 1, Timeout: briefTimeout})
	if q.await(first, 0); first.err != nil {
		return first, nil
	}
	return first, q.await(beside, max(2*q.sched.Now().Sub(began), minGrace))
}

// timeoutFor is how long a second opinion on a reply may take.
func (q *inquiry) timeoutFor(reply *pb.Reply) time.Duration {
	if q.few(3) || q.found(reply) {
		return briefTimeout
	}
	return opinionTimeout
}

func overlap(a, b []peer.ID) bool {
	return slices.ContainsFunc(a, func(id peer.ID) bool { return slices.Contains(b, id) })
}
