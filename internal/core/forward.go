package core

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func routeFrame(r *pb.Route) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Route{Route: r}} }

func (n *Node) handleRoute(c caller, route *pb.Route) {
	if !n.joining.joined && peer.ID(route.GetAvoid()) == c.id {
		n.askedWhileJoining(c.id)
	}
	switch {
	case !n.joining.joined:
		n.refuse(c, &refusal{pb.Refusal_JOINING, "the peer has not joined a ring yet", n.ringDistance()})
		return
	case decodePosition(route.GetTarget()) == "" || len(route.GetState()) > maxRouteState:
		n.refuse(c, invalid("malformed route"))
		return
	case route.GetHops() >= maxHops:
		n.refuse(c, unavailable("the request took too many hops"))
		return
	case route.GetRequest().GetWatch() != nil && len(n.calls.pending) >= maxCalls/2:
		// Watches wait for long, and must leave room for the ring's upkeep.
		n.refuse(c, errBusy)
		return
	case n.confirmsSelfCheck(route):
		n.answer(c, &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Path: []*pb.Peer{n.selfWire}}}})
		return
	}
	answered, began := false, n.env.Now()
	n.carry(c.id, route, func(reply *pb.Reply, err error) {
		answered = true
		if err != nil {
			n.refuse(c, err)
			return
		}
		path := append([]*pb.Peer{n.selfWire}, reply.GetPath()...)
		took := append([]uint32{uint32(n.env.Now().Sub(began).Microseconds())}, reply.GetTook()...)
		n.answer(c, &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Path: path, Result: reply.GetResult(), Took: took}}})
	})
	// An immediate reply is its own acknowledgement.
	if !answered {
		n.ack(c)
	}
}

// carry serves a request or sends it on. In the second case it returns the
// forwarding, which may be over already.
func (n *Node) carry(from peer.ID, route *pb.Route, done func(*pb.Reply, error)) *forwarding {
	goal := overlay.Route{
		Target:  overlay.Position(route.GetTarget()),
		State:   route.GetState(),
		ToOwner: route.GetRequest().GetDeliver() != nil,
		AnyCopy: anyCopyServes(route.GetRequest().GetRead()),
		Upkeep:  route.GetUpkeep(),
		From:    from,
	}
	if own := n.ownCopy(goal.Target); own != nil && goal.AnyCopy {
		done(&pb.Reply{Result: &pb.Result{Kind: &pb.Result_Page{Page: &pb.Page{Records: []*pb.Record{own}}}}}, nil)
		return nil
	}
	led := goal.AnyCopy && n.seam.signposter != nil && n.seam.signposter.Leads(goal)
	if goal.EndsAt(&n.self) && !led {
		n.serve(goal.Target, route, func(result *pb.Result, err error) { done(&pb.Reply{Result: result}, err) })
		return nil
	}
	f := &forwarding{node: n, route: route, goal: goal, done: done, hedged: goal.AnyCopy && !led && !n.Bare}
	switch {
	case n.role.client:
		f.ranked, f.exhaustive = n.gatewayHops(goal), true
	case goal.EndsAt(&n.self):
		f.ranked, f.exhaustive = n.table.NextHops(goal), true
	case n.self.Holds.Contains(goal.Target):
		// Nobody else can stand in for the owner until it is evicted.
		f.ranked, f.exhaustive = []overlay.Hop{{To: n.holdersOf(goal.Target).others[0].ID}}, true
	case n.seam.flooder != nil && !goal.Upkeep && n.joining.joined:
		if route.GetFallbacks() == 0 {
			f.flood(n.seam.flooder.Flood(goal))
			return nil
		}
	case route.GetFallbacks() < maxFallbacks && n.joining.joined:
		f.ranked = n.table.NextHops(goal)
	}
	if choice := variantAt(route); choice > 0 && len(f.ranked) > 1 {
		choice %= len(f.ranked)
		f.ranked = slices.Concat(f.ranked[choice:], f.ranked[:choice])
	}
	if f.tryNext() {
		if f.hedged {
			f.hedgeFarHop()
		}
		return f
	}
	done(nil, errNoRoute)
	return nil
}

// variantAt returns which of its best links this hop should try first.
func variantAt(route *pb.Route) int {
	return int(route.GetVariant() >> (2 * route.GetHops()) & 3)
}

// A forwarding gets one request past one node. When a hop stays silent it tries
// the next, and the first reply from any of them wins.
type forwarding struct {
	node  *Node
	route *pb.Route
	goal  overlay.Route
	done  func(*pb.Reply, error)

	ranked []overlay.Hop
	// exhaustive is set if ring order has nothing to add to the ranking.
	exhaustive bool
	// hedged is set for a lookup of providers, which is cheap enough to send twice
	// on a mere doubt.
	hedged  bool
	tried   []peer.ID
	pending int
	over    bool
}

// tryNext reports whether there was another hop to try.
func (f *forwarding) tryNext() bool {
	if f.over || len(f.tried) == maxTries {
		return false
	}
	l, state, isFallback := f.choose(false)
	if l == nil {
		if l, state, isFallback = f.choose(true); l == nil {
			return false
		}
	}
	f.tried = append(f.tried, l.ID)
	replaced := false
	replace := func() { replaced = replaced || f.tryNext() }
	c := &call{silent: replace}
	if f.hedged {
		c.overdue = replace
	}
	f.send(l, state, isFallback, c, func() {
		// A hop that acknowledged has tried its own alternatives. Trying ours
		// as well, at every step back, would search the whole network.
		if !c.acked {
			replace()
		}
	})
	return true
}

// hedgeFarHop takes a second hop beside a distant one, whose time-out would be as
// long again as the lookup. Past the origin that must be a holder, so that the
// request branches no further.
func (f *forwarding) hedgeFarHop() {
	if first := f.node.links.byID[f.tried[0]]; first.RTT <= farHop {
		return
	}
	if l, _, isFallback := f.choose(false); l != nil && !isFallback && (f.route.GetHops() == 0 || f.goal.EndsAt(&l.Link)) {
		f.tryNext()
	}
}

// flood takes all the hops at once.
func (f *forwarding) flood(hops []overlay.Hop) {
	deadEnd := func() {
		if began := f.goal.State == nil; f.pending == 0 && began && !f.over {
			f.node.seam.flooder.Missed(f.goal.Target)
			f.tryNext()
		}
	}
	for _, hop := range hops {
		if l := f.node.links.byID[hop.To]; l != nil && !l.Suspect {
			f.send(l, hop.State, false, &call{silent: func() {}}, deadEnd)
		}
	}
	if deadEnd(); f.pending == 0 {
		f.finish(nil, errNoRoute)
	}
}

// send makes one hop. If that fails in a way that another might not, it calls failed.
func (f *forwarding) send(l *link, state []byte, isFallback bool, c *call, failed func()) {
	f.pending++
	f.node.counters.Forwarded++
	fallbacks := f.route.GetFallbacks()
	if isFallback {
		f.node.counters.Fallbacks++
		fallbacks = min(fallbacks, maxFallbacks) + 1
	}
	c.done = func(frame *pb.Frame, err error) {
		f.pending--
		if err == nil && (frame.GetReply() == nil || max(len(frame.GetReply().GetPath()), len(frame.GetReply().GetTook())) > maxHops) {
			err = unavailable("a peer on the way sent a malformed reply")
		}
		if err != nil && !isFinal(err) {
			failed()
		}
		if err == nil || isFinal(err) || f.pending == 0 {
			f.finish(frame.GetReply(), err)
		}
	}
	if f.goal.ToOwner || f.route.GetRequest().GetWatch() != nil {
		c.timeout = RequestTimeout
	}
	f.node.call(l.Peer, routeFrame(&pb.Route{
		Target:     f.route.GetTarget(),
		Request:    f.route.GetRequest(),
		Hops:       f.route.GetHops() + 1,
		State:      state,
		Avoid:      f.route.GetAvoid(),
		Fallbacks:  fallbacks,
		FromClient: f.node.role.client,
		Variant:    f.route.GetVariant(),
		Upkeep:     f.route.GetUpkeep(),
	}), c)
}

// choose returns the overlay's best untried hop, or else the link that gets
// closest to the target without passing it.
func (f *forwarding) choose(suspects bool) (l *link, state []byte, isFallback bool) {
	links := &f.node.links
	eligible := func(l *link) bool {
		return l != nil && l.Suspect == suspects && l.ID != peer.ID(f.route.GetAvoid()) && !slices.Contains(f.tried, l.ID)
	}
	for _, hop := range f.ranked {
		if l := links.byID[hop.To]; eligible(l) {
			return l, hop.State, false
		}
	}
	if f.exhaustive {
		return nil, nil, false
	}
	for _, l := range slices.Backward(links.clockwise[:links.through(f.goal.Target)]) {
		if eligible(l) {
			return l, nil, !f.goal.EndsAt(&l.Link)
		}
	}
	return nil, nil, false
}

func (f *forwarding) finish(reply *pb.Reply, err error) {
	if f.over {
		return
	}
	f.over = true
	f.done(reply, err)
	if observer := f.node.seam.observer; observer != nil && err == nil && f.node.joining.joined {
		observer.Observe(f.node.DecodePeers(reply.GetPath()))
	}
}
