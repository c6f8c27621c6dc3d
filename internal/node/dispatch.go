package node

import (
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// dispatch gives a frame that is not the ring's own to the layer that it is for.
func (n *Node) dispatch(c rpc.Caller, frame *pb.Frame) {
	if n.clock.Review(); c.Call == 0 {
		if report := frame.GetCensus(); report != nil {
			n.ranker.HandleReport(c.ID, report)
		} else if news := frame.GetMoves(); news != nil {
			n.moves.Handle(c.ID, news)
		}
		return
	}
	switch body := frame.GetBody().(type) {
	case *pb.Frame_Route:
		if err := n.member.AdmitRoute(c.ID, body.Route); err != nil {
			n.ring.Calls().Refuse(c, err)
		} else {
			n.forwarder.HandleRoute(c, body.Route)
		}
	case *pb.Frame_Store:
		n.coordinator.HandleStore(c, body.Store)
	case *pb.Frame_Copy:
		n.coordinator.HandleCopy(c, body.Copy)
	case *pb.Frame_Pull:
		n.replica.HandlePull(c, body.Pull)
	case *pb.Frame_Offer:
		n.replica.HandleOffer(c, body.Offer)
	case *pb.Frame_Probe:
		n.ranker.HandleProbe(c)
	case *pb.Frame_Nearby:
		n.host.HandleNearby(c, body.Nearby)
	case *pb.Frame_Overlay:
		n.host.HandleMessage(c, body.Overlay)
	default:
		n.ring.Calls().Refuse(c, wire.Invalid("unknown kind of call"))
	}
}

// serve does the same for a request that has reached a holder.
func (n *Node) serve(target overlay.Position, route *pb.Route, moving func(), done func(*pb.Result, error)) {
	isOwn := route.GetHops() == 0
	switch kind := route.GetRequest().GetKind().(type) {
	case *pb.Request_Write:
		n.coordinator.Write(target, kind.Write, isOwn, moving, done)
	case *pb.Request_Read:
		pager := n.coordinator.InSlotOrder
		if kind.Read.GetRanked() && kind.Read.GetKind() == pb.Record_PROVIDER {
			pager = n.ranker.Page
		}
		n.coordinator.Read(target, kind.Read, pager, isOwn, moving, func(result *pb.Result, err error) {
			n.moves.MarkPage(result.GetPage())
			done(result, err)
		})
	case *pb.Request_Scan:
		n.coordinator.Scan(target, kind.Scan, isOwn, moving, done)
	case *pb.Request_Receipt:
		n.coordinator.Receipt(target, kind.Receipt, done)
	case *pb.Request_Watch:
		n.watches.Serve(target, kind.Watch, done)
	case *pb.Request_Deliver:
		n.inbox.Serve(target, kind.Deliver, done)
	default:
		done(nil, wire.Invalid("unknown kind of request"))
	}
}

func (n *Node) ownPage(key overlay.Position) *pb.Page {
	if addrs := n.peers.Record(key); addrs != nil {
		return &pb.Page{Records: []*pb.Record{addrs}}
	}
	own := n.own.Record(key)
	if own == nil {
		return nil
	}
	page := &pb.Page{Records: []*pb.Record{own}}
	n.moves.MarkPage(page)
	return page
}

func (n *Node) sizeOf(read *pb.Read, done func(size int)) {
	// If it cannot read, serving the request will say so.
	n.coordinator.InSlotOrder(read, wire.ReadRange(read), func(page *pb.Page, _ error) { done(wire.SizeOf(page.GetRecords())) })
}
