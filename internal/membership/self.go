package membership

import (
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// self is what a node says of itself.
type self struct {
	overlay.Link
	// encoded is as a path names it, kept since every reply needs it.
	encoded *pb.Peer
	// syncedUntil ends the part of the held arc whose records the node has.
	syncedUntil overlay.Position
	// complete is set if that was all of it.
	complete  bool
	proximity string
	// hello is the part of a Hello that is the same for every peer. It is nil after a change.
	hello *pb.Hello
	// checksum stands for part of that in a brief one.
	checksum uint32
}

func (s *self) sitAt(place overlay.Position) {
	s.Position, s.Owns, s.Holds = place+overlay.Hash(s.ID), overlay.Arc{}, overlay.Arc{}
	s.encoded, s.syncedUntil, s.complete, s.hello = wire.EncodePeer(s.Peer), "", false, nil
}

func (s *self) common(run uint32) *pb.Hello {
	if s.hello == nil {
		s.hello = &pb.Hello{
			Self:       &pb.Peer{Addrs: s.encoded.GetAddrs(), Label: s.encoded.GetLabel(), Place: s.encoded.GetPlace()},
			OwnsUntil:  []byte(s.Owns.To),
			HoldsUntil: []byte(s.syncedUntil),
			Proximity:  []byte(s.proximity),
			Run:        run,
		}
		s.checksum = wire.DescriptionChecksum(s.hello)
	}
	return s.hello
}

// Self describes the node. Its Holds includes what it has yet to fetch.
func (r *Ring) Self() overlay.Link { return r.self.Link }

// EncodedSelf names the node to others.
func (r *Ring) EncodedSelf() *pb.Peer { return r.self.encoded }

// SetAddrs sets the addresses that the node gives out.
func (r *Ring) SetAddrs(addrs []ma.Multiaddr) {
	r.self.Addrs = addrs
	r.redescribe(newDescription)
}

// SetLabel sets the overlay's label. Links hear of one that is not urgent with the next bulletin.
func (r *Ring) SetLabel(label string, urgent bool) {
	if r.self.Label = label; urgent {
		r.redescribe(newDescription)
	} else {
		r.redescribe(newHeldArc)
	}
}

func (r *Ring) redescribe(urgency news) {
	r.self.encoded = wire.EncodePeer(r.self.Peer)
	r.spread(urgency)
}

// SetProximity sets a proximity label to travel in Hellos. No link is told of the change.
func (r *Ring) SetProximity(label string) {
	if r.self.proximity = label; r.self.hello != nil {
		r.self.hello.Proximity = []byte(label)
		r.self.checksum = wire.DescriptionChecksum(r.self.hello)
	}
}

// SetSynced sets the part of the held arc that links may count on.
func (r *Ring) SetSynced(arc overlay.Arc) {
	wasComplete := r.self.complete
	r.self.syncedUntil, r.self.complete = arc.To, arc != (overlay.Arc{}) && arc == r.self.Holds
	if wasComplete && r.self.complete {
		r.spread(newHeldArc)
	} else {
		r.spread(newSyncedRange)
	}
}
