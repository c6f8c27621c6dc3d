package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// offerTimeout leaves the receiver time to pull a large arc.
const offerTimeout = time.Minute

// handOver offers the entries that this node does not hold to those who do,
// one owner's arc at a time, and drops them once a majority has them.
func (n *Node) handOver(t *task.Task) {
	for n.joining.joined && !n.leaving {
		stray := n.firstStray()
		if stray == nil {
			return
		}
		home, err := n.location(n.request(t, stray.Position, LocateRequest(true)))
		isSelf := func(p overlay.Peer) bool { return p.ID == n.ID }
		if err != nil || !home.Arc.Contains(stray.Position) || slices.ContainsFunc(home.Holders, isSelf) {
			n.repair.alarm.set(n.env, lastRetry)
			return
		}
		// Only what is here before the offers is sure to have been pulled.
		offered, position := n.entriesOn(home.Arc), n.self.Position
		// After a move they may be the very records that it has just fetched.
		if !n.offerToMajority(t, home) || position != n.self.Position || !n.joining.joined {
			n.repair.alarm.set(n.env, callTimeout)
			return
		}
		n.discard(slices.DeleteFunc(offered, func(e *store.Entry) bool {
			return n.self.Holds.Contains(e.Position) || !n.Store.Remove(e)
		}))
	}
}

func (n *Node) firstStray() *store.Entry {
	held := n.self.Holds
	if held.From == held.To {
		return nil
	}
	for _, slots := range store.ArcRanges(overlay.Arc{From: held.To, To: held.From}) {
		for e := range n.Store.Scan(slots, n.env.Now()) {
			return e
		}
	}
	return nil
}

func (n *Node) entriesOn(arc overlay.Arc) (entries []*store.Entry) {
	for _, slots := range store.ArcRanges(arc) {
		entries = slices.AppendSeq(entries, n.Store.Scan(slots, n.env.Now()))
	}
	return entries
}

// offerToMajority waits for the other holders too, but not for a silent one.
func (n *Node) offerToMajority(t *task.Task, home overlay.Location) bool {
	taken, majority := 0, len(home.Holders)/2+1
	t.Wait(func(wake func()) {
		n.tasks.Go(func(t *task.Task) {
			t.Each(len(home.Holders), len(home.Holders), func(t *task.Task, i int) {
				if n.offer(t, home.Holders[i], &pb.Offer{Arc: encodeArc(home.Arc)}) != nil {
					return
				}
				if taken++; taken == majority {
					n.env.After(holderPatience, wake)
				}
			})
			wake()
		})
	})
	return taken >= majority
}

// offer returns once the peer has pulled the arc from this node.
func (n *Node) offer(t *task.Task, to overlay.Peer, offer *pb.Offer) error {
	_, err := task.Await(t, func(done func(*pb.Frame, error)) {
		frame := &pb.Frame{Body: &pb.Frame_Offer{Offer: offer}}
		n.call(to, frame, &call{done: done, timeout: offerTimeout})
	})
	return err
}

func (n *Node) handleOffer(c caller, offer *pb.Offer) {
	arc := DecodeArc(offer.GetArc())
	if arc == (overlay.Arc{}) || !n.ring.span.contains(arc.From) {
		n.refuse(c, unavailable("the peer does not hold that arc"))
		return
	}
	if err := n.beginJob(); err != nil {
		n.refuse(c, err)
		return
	}
	n.tasks.Go(func(t *task.Task) {
		defer n.endJob()
		source := &link{Link: overlay.Link{Peer: overlay.Peer{ID: c.id, Position: arc.From}, Holds: arc}}
		if offer.GetBequest() {
			n.repair.testators = append(n.repair.testators, source)
		}
		theirs, err := n.pullArc(t, source.Peer, arc)
		n.repair.testators = slices.DeleteFunc(n.repair.testators, func(l *link) bool { return l == source })
		if err != nil {
			n.refuse(c, err)
			return
		}
		if offer.GetBequest() {
			n.extendStock(arc, theirs)
		}
		n.ack(c)
	})
}
