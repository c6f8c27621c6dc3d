package forward

import (
	"slices"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A reply retraces its request's path, so a large value would cross several lines. Its
// holder withholds it instead, and the origin asks that holder itself.

// directSize is where a value outweighs a dial and a second read.
const directSize = 2 * wire.LargeSize

var errWithheld = wire.Unavailable("a holder withheld the value, and did not then give it")

// serveUnlessBulky looks at the size of a value before a quorum is asked for it in vain.
func (f *Forwarder) serveUnlessBulky(target overlay.Position, route *pb.Route, moving func(), done func(*pb.Result, error)) {
	read := route.GetRequest().GetRead()
	far, backlogged := route.GetDirect() && route.GetHops() > 1, route.GetHops() > 0 && f.calls.Backlogged()
	if f.cfg.SizeOf == nil || !readsValue(read) || !far && !backlogged {
		f.cfg.Serve(target, route, moving, done)
		return
	}
	f.cfg.SizeOf(read, func(size int) {
		switch {
		case backlogged && size > rpc.UrgentSize:
			done(nil, rpc.ErrBacklog)
		case far && size > directSize:
			done(wire.PageResult(&pb.Page{Withheld: true}), nil)
		default:
			f.cfg.Serve(target, route, moving, done)
		}
	})
}

func readsValue(read *pb.Read) bool { return read.GetKind() == pb.Record_VALUE && !read.GetWitness() }

// fetchDirectly follows a reply whose page was withheld. Any further attempt has the page
// passed back, since the holder may be out of this node's reach.
func (r *request) fetchDirectly(withheld *pb.Reply) {
	path := r.ring.DecodePeers(withheld.GetPath())
	if r.pending++; !r.route.GetDirect() || len(path) == 0 || path[len(path)-1].ID == r.ring.Self().ID {
		// The next attempt keeps away from those who have had a hand in this.
		err := errWithheld
		for _, p := range slices.Backward(path) {
			err = wire.Via(p.ID, err)
		}
		r.route.Direct = false
		r.answered(nil, err)
		return
	}
	r.route.Direct = false
	r.noteMoving()
	r.direct = &rpc.Call{Moving: r.noteMoving, Done: func(frame *pb.Frame, err error) {
		if err == nil {
			err = wire.CheckReply(r.route.GetRequest(), frame)
		}
		if wire.IsBacklog(err) {
			// The holder is in reach, and a relayed page would only fill more lines.
			r.route.Direct = true
			r.answered(nil, err)
			return
		}
		if err != nil {
			r.answered(nil, errWithheld)
			return
		}
		// All who led to the holder have had a hand in the answer.
		reply := frame.GetReply()
		further := reply.GetPath()[min(1, len(reply.GetPath())):]
		r.answered(&pb.Reply{Path: slices.Concat(withheld.GetPath(), further), Took: withheld.GetTook(), Result: reply.GetResult()}, nil)
	}}
	// As a client's hop, it is not taken for a claim to a link.
	route := &pb.Route{Target: r.route.GetTarget(), Request: r.route.GetRequest(), Hops: 1, FromClient: true, Shun: r.route.GetShun()}
	r.calls.Call(path[len(path)-1], wire.RouteFrame(route), r.direct)
}
