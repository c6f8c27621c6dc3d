// Package liar plays a [fault.Lie] on the frames of an honest node. It has no clock,
// goroutine or randomness, and never changes a frame that it is given: the simulator
// shares those between nodes.
package liar

import (
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

// A Liar stands between one node and the network. It is not safe for concurrent use.
type Liar struct {
	lie    fault.Lie
	oldest memory
}

// New returns a liar that has seen nothing yet.
func New(lie fault.Lie) *Liar { return &Liar{lie: lie} }

// Incoming takes a frame for the node that self describes. It returns what the node
// is to receive instead, and what goes back to the sender. Either may be nil.
func (l *Liar) Incoming(self overlay.Link, frame *pb.Frame) (pass, answer *pb.Frame) {
	if relay := frame.GetRelay(); len(relay.GetFrom()) > 0 && relay.GetFrame() != nil {
		if pass, answer = l.Incoming(self, relay.GetFrame()); answer != nil {
			return nil, relayFrame(&pb.Relay{To: relay.GetFrom(), Frame: answer})
		}
		return relayFrame(&pb.Relay{From: relay.GetFrom(), Frame: pass}), nil
	}
	if l.lie == fault.ServeStale {
		l.oldest.note(frame)
	}
	if l.lie == fault.ForgetWrites && len(frame.GetPulled().GetRecords()) > 0 {
		// Otherwise repair would bring back what it forgot.
		pass = proto.CloneOf(frame)
		pass.GetPulled().Records = nil
		return pass, nil
	}
	if frame.GetCall() == 0 {
		return frame, nil
	}
	if answer = l.answer(self, frame); answer == nil {
		return frame, nil
	}
	answer.Answers = frame.GetCall()
	return nil, answer
}

// Outgoing returns what is sent in place of one of the node's frames.
func (l *Liar) Outgoing(self overlay.Link, frame *pb.Frame) *pb.Frame {
	if l.lie != fault.ClaimRing || len(helloIn(frame).GetOwnsUntil()) == 0 {
		return frame
	}
	frame = proto.CloneOf(frame)
	hello := helloIn(frame)
	hello.OwnsUntil, hello.HoldsUntil = []byte(self.Position), []byte(self.Position)
	return frame
}

// helloIn returns the node's own Hello, also if that goes by way of a relay.
func helloIn(frame *pb.Frame) *pb.Hello {
	if relay := frame.GetRelay(); len(relay.GetTo()) > 0 {
		return relay.GetFrame().GetHello()
	}
	return frame.GetHello()
}

func relayFrame(relay *pb.Relay) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Relay{Relay: relay}} }
