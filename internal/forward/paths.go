package forward

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// MaxPaths bounds [Config.Paths].
const MaxPaths = 4

// After a read's first answer, its other paths get so long. An answer with
// nothing in it is the easier one to fake.
const graceAfterRecords, graceAfterNothing = time.Second, 5 * time.Second

// A fanOut is one request on several paths. The first answer ends it, except that
// a read pools what its paths find, since one of them may withhold records.
type fanOut struct {
	read    *pb.Read
	done    func(*pb.Reply, error)
	cancels []func()
	pending int
	grace   sched.Alarm
	// pooled is nil until a path has answered.
	pooled *pb.Reply
	over   bool
}

func (f *Forwarder) requestByPaths(target overlay.Position, body *pb.Request, moving func(), done func(*pb.Reply, error)) (cancel func()) {
	o := &fanOut{read: body.GetRead(), done: done, pending: f.cfg.Paths}
	o.grace = f.sched.NewAlarm(func() { o.finish(o.pooled, nil) })
	for path := range f.cfg.Paths {
		route := newRoute(target, body)
		if path > 0 {
			route.Variant = f.sched.Rand.Uint32()&^3 | uint32(path)&3
		}
		o.cancels = append(o.cancels, f.start(route, Way{Moving: moving}, o.answered).Cancel)
	}
	return o.end
}

func (o *fanOut) answered(reply *pb.Reply, err error) {
	o.pending--
	switch {
	case o.over:
		return
	case err == nil && o.read == nil:
		o.finish(reply, nil)
		return
	case err == nil:
		o.pool(reply, reply.GetResult().GetPage())
	}
	if o.pending == 0 && o.pooled != nil {
		o.finish(o.pooled, nil)
	} else if o.pending == 0 {
		o.finish(nil, err)
	}
}

func (o *fanOut) pool(reply *pb.Reply, page *pb.Page) {
	if o.pooled == nil {
		o.pooled = &pb.Reply{Path: reply.GetPath(), Took: reply.GetTook(), Result: wire.PageResult(&pb.Page{Incomplete: true})}
	}
	pooled := o.pooled.GetResult().GetPage()
	pooled.Records, pooled.Moved = append(pooled.Records, page.GetRecords()...), append(pooled.Moved, page.GetMoved()...)
	pooled.Incomplete = pooled.GetIncomplete() && page.GetIncomplete()
	if next := page.GetNext(); len(next) > 0 && (len(pooled.GetNext()) == 0 || string(next) < string(pooled.GetNext())) {
		pooled.Next = next
	}
	switch {
	case len(pooled.GetRecords()) == 0:
		pooled.Confirmed = true
		o.grace.Set(graceAfterNothing)
	case o.read.GetConfirm():
		pooled.Confirmed = true
		o.grace.Set(graceAfterRecords)
	default:
		// The reader asks again, for a confirmed page, if these will not do.
		pooled.Confirmed = false
		o.finish(o.pooled, nil)
	}
}

func (o *fanOut) finish(reply *pb.Reply, err error) {
	if !o.over {
		o.end()
		o.done(reply, err)
	}
}

func (o *fanOut) end() {
	o.over = true
	o.grace.Clear()
	for _, cancel := range o.cancels {
		cancel()
	}
}
