package membership

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A peer that only this node cannot reach is not dead. Taking it for dead would
// give its keys two owners, so the two talk by way of a neighbour that they share.

// Every so many rounds of upkeep, two such peers try the direct way again.
const directRetryRounds = 4

func (r *Ring) relayed(id peer.ID) bool { return r.calls.RelayOf(id) != "" }

func (r *Ring) handleRelay(sender *Link, relay *pb.Relay) {
	if sender == nil || !sender.Neighbour || relay.GetFrame() == nil || relay.GetFrame().GetRelay() != nil {
		return
	}
	if len(relay.GetTo()) > 0 {
		if to := r.links.byID[peer.ID(relay.GetTo())]; to != nil && to.Neighbour && !r.relayed(to.ID) {
			r.calls.SendDirect(to.Peer, &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{From: []byte(sender.ID), Frame: relay.GetFrame()}}})
		}
		return
	}
	from, ok := wire.DecodeID(relay.GetFrom())
	if !ok || from == r.self.ID || from == sender.ID {
		return
	}
	if l := r.links.byID[from]; l != nil && !l.Suspect && !r.relayed(from) {
		// While the direct way works, no neighbour may speak for the peer.
		r.openInquiry(l, false)
	} else if r.calls.SetRelay(from, sender.ID) {
		r.receive(from, relay.GetFrame())
		if l == nil && relay.GetFrame().GetHello() != nil && relay.GetFrame().GetAnswers() == 0 {
			r.Hooks.Unreached(from)
		}
	}
}

// fitRelays returns those of the neighbours that could pass a frame on. Relays do not nest.
func (r *Ring) fitRelays(neighbours []*Link) []*Link {
	return slices.DeleteFunc(Responsive(neighbours), func(l *Link) bool { return r.relayed(l.ID) })
}

// relayTo returns the way to an invited peer, or nil. That is its introducer or, if that needs
// a relay itself, the neighbour next to it on the way there.
func (r *Ring) relayTo(invited overlay.Position, introducer peer.ID) *Link {
	by := r.links.byID[introducer]
	if by == nil || !by.Neighbour {
		return nil
	}
	if !r.relayed(introducer) {
		return by
	}
	fit := r.fitRelays(r.neighbours)
	if len(fit) == 0 {
		return nil
	}
	next := countThrough(r.self.Position, fit, invited)
	if ahead := r.self.Position.Clockwise(invited, r.leafSet.last) <= 0; ahead {
		return fit[max(next-1, 0)]
	}
	return fit[min(next, len(fit)-1)]
}

// probeIndirectly tries to reach a silent neighbour through so many others on its
// side, which are its neighbours too.
func (r *Ring) probeIndirectly(l *Link, ways int) {
	side := r.Predecessors()
	if !slices.Contains(side, l) {
		side = r.Successors()
	}
	side = r.fitRelays(side)
	for _, i := range r.sched.Rand.Perm(len(side))[:min(ways, len(side))] {
		r.calls.Call(l.Peer, wire.ProbeFrame(), &rpc.Call{Via: side[i], Done: func(*pb.Frame, error) {}})
	}
}

// endRelays follows the end of a link, which may have had a relay or been one.
func (r *Ring) endRelays(gone peer.ID) {
	r.calls.ClearRelay(gone)
	if !r.calls.Relaying() {
		return
	}
	for _, l := range r.links.clockwise {
		if r.calls.RelayOf(l.ID) == gone {
			r.openInquiry(l, false)
		}
	}
}

func (r *Ring) reviewRelays(round int) {
	if r.calls.TrimRelays(); !r.calls.Relaying() || round%directRetryRounds != 0 {
		return
	}
	for _, l := range r.links.clockwise {
		if r.relayed(l.ID) {
			r.calls.SendDirect(l.Peer, helloFrame(r.helloFor(l.ID, l)))
		}
	}
}
