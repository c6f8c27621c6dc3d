package forward

import (
	"slices"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// serve ends a request's way.
func (f *Forwarder) serve(target overlay.Position, route *pb.Route, moving func(), done func(*pb.Result, error)) {
	request := route.GetRequest()
	if err := wire.CheckRequest(request); err != nil {
		done(nil, err)
		return
	}
	if request.GetWatch() != nil {
		// Watches wait for long, and have a bound of their own.
		f.cfg.Serve(target, route, moving, done)
		return
	}
	if err := f.calls.BeginJob(); err != nil {
		done(nil, err)
		return
	}
	f.counters.Served++
	finish := func(result *pb.Result, err error) {
		f.calls.EndJob()
		done(result, err)
	}
	if locate := request.GetLocate(); locate != nil {
		finish(f.locate(target, locate, len(route.GetAvoid()) > 0), nil)
	} else {
		f.serveUnlessBulky(target, route, moving, finish)
	}
}

// joinersHolders are enough for a peer that will be introduced to the rest.
const joinersHolders = 3

func (f *Forwarder) locate(target overlay.Position, locate *pb.Locate, forJoiner bool) *pb.Result {
	holders := f.ring.HoldersOf(target)
	located := &pb.Located{Arc: wire.EncodeArc(holders.Arc)}
	if locate.GetWantsSize() && f.cfg.EstimateSize != nil {
		located.Size = uint32(f.cfg.EstimateSize())
	}
	if locate.GetListHolders() {
		for _, l := range holders.Others {
			located.Holders = append(located.Holders, l.Encoded())
		}
		located.Holders = slices.Insert(located.Holders, holders.Rank, f.ring.EncodedSelf())
		switch located.Bulky = f.cfg.Bulky != nil && f.cfg.Bulky(); {
		case locate.GetOwnerOnly():
			located.Holders = located.Holders[:1]
		case forJoiner && !located.GetBulky():
			located.Holders = located.Holders[:min(len(located.Holders), joinersHolders)]
		}
	}
	return &pb.Result{Kind: &pb.Result_Located{Located: located}}
}
