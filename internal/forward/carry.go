package forward

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxFallbacks is how often a request may find no overlay link before it keeps to
// ring order, which cannot loop.
const maxFallbacks = 4

var errNoRoute = errors.New("no link leads towards the key")

// isNoRoute goes by the words, which are all that is left of it in another peer's refusal.
func isNoRoute(err error) bool { return err.Error() == errNoRoute.Error() }

// carry serves a request or sends it on. In the second case it returns the hop,
// which may be over already.
func (f *Forwarder) carry(from peer.ID, route *pb.Route, moving func(), done func(*pb.Reply, error)) *hop {
	read := route.GetRequest().GetRead()
	goal := overlay.Route{
		Target:  overlay.Position(route.GetTarget()),
		State:   route.GetState(),
		ToOwner: route.GetRequest().GetDeliver() != nil,
		// A witness speaks for all the providers, as only a holder can.
		AnyCopy: anyCopyServes(read) && !read.GetWitness(),
		Upkeep:  route.GetUpkeep(),
		From:    from,
	}
	if goal.AnyCopy && f.cfg.OwnPage != nil {
		if own := f.cfg.OwnPage(goal.Target); own != nil {
			done(&pb.Reply{Result: wire.PageResult(own)}, nil)
			return nil
		}
	}
	led := goal.AnyCopy && f.signposter != nil && f.signposter.Leads(goal)
	self := f.ring.Self()
	standIns, standsAside := f.standIns(route, goal)
	// Without a place, a node makes the application's requests as a client does.
	placeless := (!f.ring.Joined() || f.ring.Leaving()) && !goal.Upkeep
	if goal.EndsAt(&self) && !led && !standsAside && !placeless {
		f.serve(goal.Target, route, moving, func(result *pb.Result, err error) {
			if err != nil && from == "" {
				err = wire.Via(self.ID, err)
			}
			done(&pb.Reply{Result: result}, err)
		})
		return nil
	}
	h := &hop{Forwarder: f, route: route, goal: goal, moving: moving, done: done, hedged: read != nil && !led && f.cfg.Hedge}
	switch {
	case standsAside:
		h.ranked, h.exhaustive, h.standsAside = standIns, true, true
	case f.ring.Client() || placeless:
		h.ranked, h.exhaustive = nearestAble(f.ring.Links(), goal), true
	case goal.EndsAt(&self):
		h.ranked, h.exhaustive = f.table.NextHops(goal), true
	case self.Holds.Contains(goal.Target):
		// Nobody else can stand in for the owner until it is evicted.
		h.ranked, h.exhaustive = []overlay.Hop{{To: f.ring.HoldersOf(goal.Target).Others[0].ID}}, true
	case f.flooder != nil && !goal.Upkeep && f.ring.Joined():
		if route.GetFallbacks() == 0 {
			h.flood(f.flooder.Flood(goal))
			return h
		}
	case route.GetFallbacks() < maxFallbacks && f.ring.Joined():
		h.ranked = f.table.NextHops(goal)
	}
	if read.GetWitness() {
		h.ranked = f.releasedLast(h.ranked)
	}
	if choice := variantAt(route); choice > 0 && len(h.ranked) > 1 {
		choice %= len(h.ranked)
		h.ranked = slices.Concat(h.ranked[choice:], h.ranked[:choice])
	}
	if !h.tryNext() {
		done(nil, errNoRoute)
		return nil
	}
	if h.hedged && anyCopyServes(read) {
		h.hedgeIfFar()
	}
	return h
}

// releasedLast is for a witness, which a released peer would answer with all the records.
func (f *Forwarder) releasedLast(hops []overlay.Hop) []overlay.Hop {
	released := func(h overlay.Hop) bool { return !f.calls.TakesPieces(h.To) }
	if len(hops) == 0 || !released(hops[0]) {
		return hops
	}
	later := slices.DeleteFunc(slices.Clone(hops), released)
	return append(later, slices.DeleteFunc(slices.Clone(hops), func(h overlay.Hop) bool { return !released(h) })...)
}

func shuns(route *pb.Route, id peer.ID) bool {
	return len(route.GetShun()) > 0 && slices.Contains(route.GetShun(), wire.Mark(id))
}

// standIns ranks the other holders, and reports true, if this one is not to serve a
// request: because its origin says so, or because it is sick and another can.
func (f *Forwarder) standIns(route *pb.Route, goal overlay.Route) ([]overlay.Hop, bool) {
	sick := f.cfg.Sick != nil && f.cfg.Sick()
	if !sick && len(route.GetShun()) == 0 || goal.ToOwner || route.GetRequest().GetLocate() != nil {
		return nil, false
	}
	self := f.ring.Self()
	shunned := shuns(route, self.ID)
	if !sick && !shunned || !self.Holds.Contains(goal.Target) {
		return nil, false
	}
	others := slices.DeleteFunc(f.ring.HoldersOf(goal.Target).Others, func(l *membership.Link) bool { return shuns(route, l.ID) })
	return nearestAble(others, goal), shunned || len(others) > 0
}

// anyCopyServes reports whether a read would do with one provider for a start.
func anyCopyServes(read *pb.Read) bool {
	return read.GetKind() == pb.Record_PROVIDER && !read.GetConfirm() && len(read.GetCursor()) == 0
}

// variantAt returns which of its best links this hop should try first.
func variantAt(route *pb.Route) int {
	return int(route.GetVariant() >> (2 * route.GetHops()) & 3)
}

// nearestAble orders links: any that can answer, and then the nearest.
func nearestAble(links []*membership.Link, goal overlay.Route) (hops []overlay.Hop) {
	cost := func(l *membership.Link) time.Duration {
		if goal.EndsAt(&l.Link) {
			return l.RTT
		}
		return l.RTT + time.Hour
	}
	for _, l := range slices.SortedStableFunc(slices.Values(links), func(a, b *membership.Link) int { return cmp.Compare(cost(a), cost(b)) }) {
		hops = append(hops, overlay.Hop{To: l.ID})
	}
	return hops
}
