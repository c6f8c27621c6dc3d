package core

import (
	"slices"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// serve carries out a request whose target this node holds.
func (n *Node) serve(target overlay.Position, route *pb.Route, done func(*pb.Result, error)) {
	if oversized(route.GetRequest()) {
		done(nil, invalid("the request's key or range is too long"))
		return
	}
	if watch := route.GetRequest().GetWatch(); watch != nil {
		n.serveWatch(target, watch, done)
		return
	}
	if err := n.beginJob(); err != nil {
		done(nil, err)
		return
	}
	n.counters.Served++
	finish := func(result *pb.Result, err error) {
		n.endJob()
		done(result, err)
	}
	switch kind := route.GetRequest().GetKind().(type) {
	case *pb.Request_Locate:
		finish(n.serveLocate(target, kind.Locate), nil)
	case *pb.Request_Write:
		n.serveWrite(target, kind.Write, route.GetHops() == 0, finish)
	case *pb.Request_Read:
		n.serveRead(target, kind.Read, finish)
	case *pb.Request_Scan:
		n.serveScan(target, kind.Scan, finish)
	case *pb.Request_Deliver:
		n.serveDeliver(target, kind.Deliver, finish)
	default:
		finish(nil, invalid("unknown kind of request"))
	}
}

// oversized bounds what a holder repeats to all the others.
func oversized(r *pb.Request) bool {
	read, scan, watch := r.GetRead(), r.GetScan(), r.GetWatch()
	slot := max(len(read.GetCursor()), len(scan.GetFrom()), len(scan.GetTo()), len(watch.GetFrom()), len(watch.GetTo()))
	return len(read.GetKey()) > protocol.MaxKeySize || slot > maxSlotSize
}

func (n *Node) serveLocate(target overlay.Position, locate *pb.Locate) *pb.Result {
	holders := n.holdersOf(target)
	located := &pb.Located{Arc: encodeArc(holders.arc)}
	if locate.GetListHolders() {
		for _, l := range holders.others {
			located.Holders = append(located.Holders, l.encoded())
		}
		located.Holders = slices.Insert(located.Holders, holders.rank, n.selfWire)
		if locate.GetOwnerOnly() {
			located.Holders = located.Holders[:1]
		}
	}
	return &pb.Result{Kind: &pb.Result_Located{Located: located}}
}
