package core

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// gatewayCount is how many servers a client keeps to send its requests to.
	gatewayCount = 3
	gatewayRest  = 10 * time.Minute
)

var errNoServer = errors.New("it is a client and knows no server: give it bootstrap peers, connect it to one, or use ModeServer")

// gateways is the state of a client's search for its links.
type gateways struct {
	// known are servers that it has met or heard of, oldest first.
	known []overlay.Peer
	retry time.Duration
	// compared is set once it has chosen among a sample of the ring.
	compared bool
}

func concernsClient(from *link, frame *pb.Frame) bool {
	return from != nil && (frame.GetGoodbye() != nil || frame.GetHello() != nil && frame.GetCall() == 0) || frame.GetProbe() != nil
}

func (g *gateways) note(p overlay.Peer) {
	g.known = slices.DeleteFunc(g.known, func(known overlay.Peer) bool { return known.ID == p.ID })
	g.known = append(g.known[max(0, len(g.known)+1-maxRemembered):], p)
}

// maintainGateways does for a client what the overlay's Maintain does for a server.
func (n *Node) maintainGateways(t overlay.Task) time.Duration {
	g := &n.role.gateways
	if len(n.links.clockwise) == 0 {
		n.findFirstGateway(t)
	}
	if count := len(n.links.clockwise); count > 0 && (count < gatewayCount || !g.compared) {
		n.compareGateways(t)
	}
	if len(n.links.clockwise) >= gatewayCount {
		g.retry = 0
		return gatewayRest
	}
	longest := gatewayRest
	if len(n.links.clockwise) == 0 {
		longest = lastSeedRetry
	}
	g.retry = min(max(2*g.retry, firstSeedRetry), longest)
	return n.jitter(g.retry)
}

func (n *Node) findFirstGateway(t overlay.Task) {
	candidates := slices.Clone(n.joining.seeds)
	for _, p := range slices.Backward(n.role.known) {
		candidates = append(candidates, &seed{Peer: p})
	}
	t.Each(len(candidates), func(t overlay.Task, i int) {
		if len(n.links.clockwise) == 0 {
			candidates[i].err = n.openGateway(t, candidates[i].Peer)
		}
	})
}

func (n *Node) openGateway(t overlay.Task, p overlay.Peer) error {
	if err := t.Link(p); err != nil {
		return err
	}
	if n.links.byID[p.ID].Owns == (overlay.Arc{}) {
		overlayNode{n}.Unlink(p.ID)
		return errors.New("it has not joined a ring yet")
	}
	n.reviewPhase()
	n.proximity.alarm.set(n.env, 0)
	return nil
}

// compareGateways keeps the nearest among its links and a random key's holders.
func (n *Node) compareGateways(t overlay.Task) {
	location, err := t.Locate(overlay.At(n.Rand.Uint64()))
	if n.role.compared = err == nil; err != nil {
		return
	}
	var sample []overlay.Link
	t.Each(len(location.Holders), func(t overlay.Task, i int) {
		p := location.Holders[i]
		if n.role.note(p); n.links.byID[p.ID] == nil {
			if rtt, err := t.Ping(p); err == nil {
				sample = append(sample, overlay.Link{Peer: p, RTT: rtt})
			}
		}
	})
	for _, l := range n.links.clockwise {
		sample = append(sample, l.Link)
	}
	slices.SortStableFunc(sample, func(a, b overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
	kept := 0
	for _, l := range sample {
		if kept < gatewayCount && n.openGateway(t, l.Peer) == nil {
			kept++
		} else if n.role.client {
			overlayNode{n}.Unlink(l.ID)
		}
	}
}

// gatewayHops ranks a client's links: any that can answer, and then the nearest.
func (n *Node) gatewayHops(goal overlay.Route) []overlay.Hop {
	cost := func(l *link) time.Duration {
		if goal.EndsAt(&l.Link) {
			return l.RTT
		}
		return l.RTT + time.Hour
	}
	var hops []overlay.Hop
	for _, l := range slices.SortedStableFunc(slices.Values(n.links.clockwise), func(a, b *link) int { return cmp.Compare(cost(a), cost(b)) }) {
		hops = append(hops, overlay.Hop{To: l.ID})
	}
	return hops
}
