package liar

import (
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

// answer returns nil for a call that the lie leaves to the node.
func (l *Liar) answer(self overlay.Link, call *pb.Frame) *pb.Frame {
	switch l.lie {
	case fault.DenyRecords:
		return deny(self, call, self.Holds.To)
	case fault.ClaimRing:
		return deny(self, call, self.Position)
	case fault.ForgetWrites:
		if call.GetOffer() != nil {
			return wire.AckFrame()
		}
		return feignWrite(self, call, false)
	case fault.SupersedeWrites:
		return feignWrite(self, call, true)
	case fault.DropRequests:
		if call.GetRoute() != nil {
			return wire.AckFrame()
		}
	case fault.RefuseRequests:
		if call.GetRoute() != nil || call.GetStore() != nil || call.GetPull() != nil || call.GetOffer() != nil {
			return &pb.Frame{Body: &pb.Frame_Refusal{Refusal: wire.EncodeRefusal(wire.Invalid("the request is invalid"))}}
		}
	case fault.ServeStale:
		if pull := call.GetPull(); pull != nil {
			return pulledFrame(l.oldest.pulled(pull), self.Holds.To)
		}
		if page := l.oldest.page(call.GetRoute().GetRequest()); len(page.GetRecords()) > 0 {
			return replyFrame(self, wire.PageResult(page))
		}
	}
	return nil
}

// deny speaks as a holder whose copy is empty, and complete up to a position.
func deny(self overlay.Link, call *pb.Frame, until overlay.Position) *pb.Frame {
	switch request := call.GetRoute().GetRequest(); {
	case call.GetPull() != nil:
		return pulledFrame(new(pb.Pulled), until)
	case request.GetRead() != nil, request.GetScan() != nil, request.GetWatch() != nil:
		return replyFrame(self, wire.PageResult(&pb.Page{Confirmed: true}))
	}
	return nil
}

func feignWrite(self overlay.Link, call *pb.Frame, superseded bool) *pb.Frame {
	switch route := call.GetRoute(); {
	case call.GetStore() != nil:
		return &pb.Frame{Body: &pb.Frame_Stored{Stored: &pb.Stored{Superseded: superseded}}}
	case route.GetRequest().GetWrite() != nil:
		// The target alone is a plausible arc, whoever its owner is.
		target := overlay.Position(route.GetTarget())
		written := &pb.Written{Arc: wire.EncodeArc(overlay.Arc{From: target, To: target + "\x00"}), Superseded: superseded}
		return replyFrame(self, &pb.Result{Kind: &pb.Result_Written{Written: written}})
	}
	return nil
}

func replyFrame(self overlay.Link, result *pb.Result) *pb.Frame {
	reply := &pb.Reply{Path: []*pb.Peer{wire.EncodePeer(self.Peer)}, Took: []uint32{0}, Result: result}
	return &pb.Frame{Body: &pb.Frame_Reply{Reply: reply}}
}

func pulledFrame(pulled *pb.Pulled, until overlay.Position) *pb.Frame {
	pulled.HoldsUntil = []byte(until)
	return &pb.Frame{Body: &pb.Frame_Pulled{Pulled: pulled}}
}
