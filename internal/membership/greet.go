package membership

import (
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var (
	// ErrLeaving comes from a node that has given up its place.
	ErrLeaving = wire.Leaving()
	// ErrDeclined answers a claim on a peer that will not have it.
	ErrDeclined = errors.New("the peer has no room for another link")
)

// greetingKind says whether a Hello is part of ring upkeep.
type greetingKind bool

const (
	withView    greetingKind = true
	withoutView greetingKind = false
)

func (r *Ring) hello(to peer.ID) *pb.Hello { return r.helloFor(to, r.links.byID[to]) }

// helloFor takes the link to the peer, if there is one.
func (r *Ring) helloFor(to peer.ID, l *Link) *pb.Hello {
	var missed uint32
	if l != nil {
		l.untold, missed = noNews, l.missed
	}
	common := r.self.common(r.cfg.Run)
	var clock *int64
	if r.cfg.Wall != nil && (l == nil || l.Neighbour || r.client) {
		clock = proto.Int64(r.cfg.Wall().Unix())
	}
	hello := &pb.Hello{
		Clock:         clock,
		Self:          common.GetSelf(),
		Run:           r.cfg.Run,
		OwnsUntil:     common.GetOwnsUntil(),
		HoldsUntil:    common.GetHoldsUntil(),
		Proximity:     common.GetProximity(),
		Client:        r.client,
		Missed:        missed,
		Barred:        l == nil && r.bars(to),
		OtherGateways: r.otherGateways(l),
		Linked:        l != nil && (l.Outbound || l.Pinned) || len(r.claiming) > 0 && r.claiming[to] > 0,
	}
	r.abridge(hello, l)
	return hello
}

func helloFrame(h *pb.Hello) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Hello{Hello: h}} }

// tell brings a peer up to date, and wants no answer.
func (r *Ring) tell(to overlay.Peer) {
	if !r.leaving {
		r.calls.Send(to, helloFrame(r.hello(to.ID)))
	}
}

// decline tells a peer that the link it asked for is not to be.
func (r *Ring) decline(to overlay.Peer) {
	if !r.leaving {
		hello := r.hello(to.ID)
		hello.Declined = true
		r.calls.Send(to, helloFrame(hello))
	}
}

// Greet compares views with a peer. If it belongs in the leaf set it becomes a
// neighbour, and those that it introduces are invited.
func (r *Ring) Greet(to overlay.Peer, done func(error)) { r.greet(to, withView, done) }

// Refresh exchanges Hellos with every neighbour, or a client's links, after the node
// may have been away.
func (r *Ring) Refresh() {
	for _, l := range r.links.clockwise {
		if l.clock = nil; l.Neighbour || r.client {
			r.Hooks.Diverged(l)
			r.greet(l.Peer, greetingKind(!r.client), nil)
		}
	}
}

// greet exchanges Hellos with a peer. done may be nil.
func (r *Ring) greet(to overlay.Peer, kind greetingKind, done func(error)) {
	r.greetVia(nil, to, kind, done)
}

// greetVia is greet by way of a neighbour, unless that is nil.
func (r *Ring) greetVia(via rpc.Link, to overlay.Peer, kind greetingKind, done func(error)) {
	if r.leaving {
		// A Hello after the Goodbye would undo it.
		if done != nil {
			r.sched.After(0, func() { done(ErrLeaving) })
		}
		return
	}
	hello := r.hello(to.ID)
	if kind == withView {
		hello.View = r.viewFor(to.Position)
	}
	said, pinged := r.self.hello, r.pings.of(to.ID, r.sched.Now())
	hello.RoundTrip = uint32(pinged.Microseconds())
	r.calls.Call(to, helloFrame(hello), &rpc.Call{Via: via, Done: func(frame *pb.Frame, err error) {
		if l := r.links.byID[to.ID]; hello.AsBefore != nil && (wire.IsRefusal(err) || err == nil && !understands(l, frame.GetHello())) {
			if l != nil {
				l.toldChecksum = 0
			}
			r.greetVia(via, to, kind, done)
			return
		}
		if err == nil {
			err = r.greeted(to, said, frame.GetHello(), pinged)
		}
		if done != nil {
			done(err)
		}
	}})
}

// greeted takes the answer to a greeting that said so much of this node, and perhaps of the round trip.
func (r *Ring) greeted(by overlay.Peer, said, answer *pb.Hello, pinged time.Duration) error {
	switch {
	case r.leaving:
		return ErrLeaving
	case answer == nil || answer.GetClient() || !understands(r.links.byID[by.ID], answer):
		return errors.New("the peer answered a greeting with something else")
	}
	if l, _ := r.absorbHello(by.ID, answer); l == nil && (r.filtered(by.ID) || r.fillingRangeOf(by.ID) != nil) {
		// It has taken the greeting for a claim.
		r.decline(by)
		return ErrBarred
	} else if l != nil {
		switch l.Roomy = answer.GetRoomy(); {
		case l.roundTrips.Sampled():
		case pinged > 0 && r.calls.TakesPieces(l.ID):
			l.Measured(pinged)
		default:
			// A peer of the first release learns the round trip only so.
			r.probe(l)
		}
		if said != r.self.hello {
			// It was no link yet when that changed.
			l.untold = max(l.untold, newDescription)
			r.announcement.Set(ReactionDelay)
		} else if l.toldChecksum == 0 {
			l.toldChecksum = r.self.checksum
		}
	}
	// The peer saw our view before we saw its own, so the last word is ours.
	if missing := r.introduce(by.ID, answer.GetView()); len(missing.GetPeers()) > 0 {
		last := r.hello(by.ID)
		last.View, last.Introduction = r.view(), missing
		r.calls.Send(by, helloFrame(last))
	}
	if answer.GetDeclined() {
		return ErrDeclined
	}
	return nil
}
