package membership

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// SayGoodbye has every link and client drop this node.
func (r *Ring) SayGoodbye() {
	for _, l := range Responsive(r.links.clockwise) {
		r.calls.Send(l.Peer, &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: r.goodbye(l)}})
	}
	for _, id := range r.Clients() {
		r.calls.Send(overlay.Peer{ID: id}, &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: new(pb.Goodbye)}})
	}
	clear(r.clients)
}

// goodbye introduces a neighbour to the peer that comes into its view in place
// of this node: the one that lies a side's worth of places on from it.
func (r *Ring) goodbye(to *Link) *pb.Goodbye {
	all := r.neighbours
	i := slices.Index(all, to)
	if i < 0 || len(all) != 2*r.cfg.Neighbours {
		return new(pb.Goodbye)
	}
	replacement := all[(i+r.cfg.Neighbours)%len(all)]
	return &pb.Goodbye{View: r.view(), Introduction: &pb.Introduction{Peers: []*pb.Peer{replacement.Encoded()}}}
}

func (r *Ring) handleGoodbye(from peer.ID, goodbye *pb.Goodbye) {
	l := r.links.byID[from]
	if l == nil {
		return
	}
	r.drop(l)
	if theirs, ok := decodeLeafSet(goodbye.GetView()); ok && l.Neighbour {
		r.absorbIntroduction(l.Peer, theirs, goodbye.GetIntroduction())
	}
}
