package forward

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxTries bounds the links that one node tries for a request.
	maxTries = 8
	// farHop is the round trip beyond which a lookup of providers takes two links at once.
	farHop = 50 * time.Millisecond
)

// A hop gets one request past one node. When a link stays silent it tries the
// next, and the first reply from any of them wins.
type hop struct {
	*Forwarder
	route *pb.Route
	goal  overlay.Route
	// moving is as in [rpc.Call].
	moving func()
	done   func(*pb.Reply, error)

	ranked []overlay.Hop
	// exhaustive is set if ring order has nothing to add to the ranking.
	exhaustive bool
	// standsAside is set if this node holds the target, so the request must not come back.
	standsAside bool
	// hedged is set for a read, which is cheap enough to send twice on a mere doubt.
	// That also takes it round a connection that a lost packet holds up.
	hedged  bool
	tried   []peer.ID
	pending int
	over    bool
	// attempts are the calls that it has made, and mover the first that is moving bulk.
	attempts []*rpc.Call
	mover    *rpc.Call
	// flooded is set if it took all its links at once, and racing once the origin has
	// waited long enough for the mover.
	flooded, racing bool
	// retried is set once it has drawn on the budget.
	retried bool
}

// tryNext reports whether there was another link to try.
func (h *hop) tryNext() bool {
	if h.over || len(h.tried) == maxTries {
		return false
	}
	l, state, isFallback := h.choose(false)
	if l == nil {
		if l, state, isFallback = h.choose(true); l == nil {
			return false
		}
	}
	h.tried = append(h.tried, l.ID)
	replaced := false
	c := new(rpc.Call)
	replace := func() {
		if h.mover == c {
			h.mover = nil
		}
		replaced = replaced || h.tryNext()
	}
	c.Silent = replace
	if h.hedged {
		c.Overdue = replace
	}
	h.send(l, state, isFallback, c, func() {
		// A peer that acknowledged has tried its own alternatives. Trying ours
		// as well, at every step back, would search the whole network.
		if !c.Acked() {
			replace()
		}
	})
	return true
}

// hedgeIfFar takes a second link beside a distant one, whose time-out would be as
// long again as the lookup. Past the origin that must be a holder, so that the
// request branches no further.
func (h *hop) hedgeIfFar() {
	if first := h.ring.Link(h.tried[0]); first.RTT <= farHop {
		return
	}
	if l, _, isFallback := h.choose(false); l != nil && !isFallback && (h.route.GetHops() == 0 || h.goal.EndsAt(&l.Link)) {
		h.tryNext()
	}
}

// flood takes all the links at once.
func (h *hop) flood(hops []overlay.Hop) {
	h.flooded = true
	deadEnd := func() {
		if began := h.goal.State == nil; h.pending == 0 && began && !h.over {
			h.flooder.Missed(h.goal.Target)
			h.tryNext()
		}
	}
	for _, next := range hops {
		if l := h.ring.Link(next.To); l != nil && !l.Suspect && !shuns(h.route, l.ID) {
			h.send(l, next.State, false, &rpc.Call{Silent: func() {}}, deadEnd)
		}
	}
	if deadEnd(); h.pending == 0 {
		h.finish(nil, errNoRoute)
	}
}

// send tries one link. If that fails in a way that another might not, it calls failed.
func (h *hop) send(l *membership.Link, state []byte, isFallback bool, c *rpc.Call, failed func()) {
	h.pending++
	fallbacks, shun := h.route.GetFallbacks(), h.route.GetShun()
	if isFallback {
		fallbacks = min(fallbacks, maxFallbacks) + 1
	}
	if len(shun) == 0 {
		h.count(isFallback)
	}
	if self := h.ring.Self().ID; h.standsAside && !shuns(h.route, self) {
		shun = append([]uint32{wire.Mark(self)}, shun[:min(len(shun), wire.MaxShunned-1)]...)
	}
	h.attempts, c.Moving = append(h.attempts, c), func() { h.noteMoving(c) }
	c.Done = func(frame *pb.Frame, err error) {
		if h.mover == c {
			h.mover = nil
		}
		if h.pending--; err == nil {
			err = wire.CheckReply(h.route.GetRequest(), frame)
		}
		if err != nil {
			err = wire.Via(l.ID, err)
		}
		if err != nil && !wire.IsFinal(err) && h.mover == nil && h.mayRetry(err) {
			failed()
		}
		if err == nil || wire.IsFinal(err) || h.pending == 0 {
			h.finish(by(l, frame.GetReply()), err)
		}
	}
	if c.LongPoll = h.route.GetRequest().GetWatch() != nil; c.LongPoll || h.goal.ToOwner {
		c.Timeout = RequestTimeout
	} else if wire.Weight(h.route.GetRequest()) > wire.LargeSize {
		// A released holder does not say that it is still making copies.
		c.AckedTimeout = RequestTimeout
	}
	h.calls.Call(l.Peer, wire.RouteFrame(&pb.Route{
		Target:     h.route.GetTarget(),
		Request:    h.route.GetRequest(),
		Hops:       h.route.GetHops() + 1,
		State:      state,
		Avoid:      h.route.GetAvoid(),
		Fallbacks:  fallbacks,
		FromClient: h.ring.Client() || h.ring.Leaving(),
		Variant:    h.route.GetVariant(),
		Upkeep:     h.route.GetUpkeep(),
		Shun:       shun,
		Pair:       h.route.GetPair(),
		Direct:     h.route.GetDirect(),
		NoPath:     h.route.GetNoPath(),
	}), c)
}

func (h *hop) mayRetry(after error) bool {
	if !wire.IsBacklog(after) {
		return true
	}
	allowed := !h.over && h.budget.spend(h.sched.Now())
	h.retried = h.retried || allowed
	return allowed
}

// cancel ends a hop that nobody waits for any more. It may be nil.
func (h *hop) cancel() {
	if h != nil {
		h.finish(nil, rpc.ErrCancelled)
	}
}

func (h *hop) count(isFallback bool) {
	if h.counters.Forwarded++; isFallback {
		h.counters.Fallbacks++
	}
}

// by makes sure that a reply names the link that it came from, so that no peer can
// keep itself off a path.
func by(l *membership.Link, reply *pb.Reply) *pb.Reply {
	if path := reply.GetPath(); reply == nil || len(path) > 0 && peer.ID(path[0].GetId()) == l.ID {
		return reply
	}
	return &pb.Reply{Path: []*pb.Peer{l.Encoded()}, Result: reply.GetResult()}
}

// choose returns the overlay's best untried link, or else the one that gets
// closest to the target without passing it.
func (h *hop) choose(suspects bool) (l *membership.Link, state []byte, isFallback bool) {
	eligible := func(l *membership.Link) bool {
		return l != nil && l.Suspect == suspects && l.ID != peer.ID(h.route.GetAvoid()) && !slices.Contains(h.tried, l.ID) && !shuns(h.route, l.ID)
	}
	for _, next := range h.ranked {
		if l := h.ring.Link(next.To); eligible(l) {
			return l, next.State, false
		}
	}
	if h.exhaustive {
		return nil, nil, false
	}
	for _, l := range slices.Backward(h.ring.LinksThrough(h.goal.Target)) {
		if eligible(l) {
			return l, nil, !h.goal.EndsAt(&l.Link)
		}
	}
	return nil, nil, false
}

func (h *hop) finish(reply *pb.Reply, err error) {
	if h.over {
		return
	}
	if h.over = true; err == nil && h.retried {
		h.budget.refund()
	}
	for _, c := range h.attempts {
		h.calls.Withdraw(c)
	}
	h.done(reply, err)
	if h.observer != nil && err == nil && h.ring.Joined() && !h.route.GetNoPath() {
		h.observer.Observe(h.ring.DecodePeers(reply.GetPath()))
	}
}
