package membership

import (
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Most of a Hello is the sender's addresses, which seldom change. So a link that has been
// told them gets a brief Hello, with a checksum in their place.

var errUndescribed = wire.Unavailable("the peer needs the whole Hello")

// abridge takes a Hello for a link, which may be nil.
func (r *Ring) abridge(hello *pb.Hello, l *Link) {
	switch checksum := r.self.checksum; {
	case l == nil || r.client:
	case l.toldChecksum != checksum || !r.calls.TakesPieces(l.ID):
		// A peer of the first release would take a brief one for the loss of all addresses.
		l.toldChecksum = checksum
	default:
		hello.Self, hello.Run, hello.Proximity, hello.AsBefore = nil, 0, nil, &checksum
	}
}

// understands reports whether a Hello is whole, or stands for what its link last said.
func understands(l *Link, hello *pb.Hello) bool {
	return hello == nil || hello.AsBefore == nil || l != nil && l.saidChecksum == hello.GetAsBefore()
}

// askForWhole follows a brief Hello after a lost one, or after this node has dropped the link or restarted.
func (r *Ring) askForWhole(c rpc.Caller, hello *pb.Hello) {
	switch l := r.links.byID[c.ID]; {
	case c.Call != 0:
		r.calls.Refuse(c, errUndescribed)
	case l != nil:
		r.greetInFull(l)
	case hello.GetLinked() && !r.client:
		r.greet(overlay.Peer{ID: c.ID}, withoutView, nil)
	}
}

// greetInFull gets a whole Hello for an answer.
func (r *Ring) greetInFull(l *Link) {
	l.toldChecksum = 0
	r.greet(l.Peer, withoutView, nil)
}
