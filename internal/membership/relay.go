package membership

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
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

// probeIndirectly tries to reach a silent neighbour through so many others on its
// side, which are its neighbours too.
func (r *Ring) probeIndirectly(l *Link, ways int) {
	side := r.Predecessors()
	if !slices.Contains(side, l) {
		side = r.Successors()
	}
	side = slices.DeleteFunc(Responsive(side), func(other *Link) bool { return r.relayed(other.ID) })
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
