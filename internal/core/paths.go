package core

import (
	"time"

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
	node    *Node
	read    *pb.Read
	done    func(*pb.Reply, error)
	cancels []func()
	pending int
	grace   alarm
	// pooled is nil until a path has answered.
	pooled *pb.Reply
	over   bool
}

func (n *Node) requestByPaths(target overlay.Position, body *pb.Request, done func(*pb.Reply, error)) (cancel func()) {
	s := &fanOut{node: n, read: body.GetRead(), done: done, pending: n.Paths}
	s.grace.job = func() { s.finish(s.pooled, nil) }
	for path := range n.Paths {
		route := &pb.Route{Target: []byte(target), Request: body}
		if path > 0 {
			route.Variant = n.Rand.Uint32()&^3 | uint32(path)&3
		}
		s.cancels = append(s.cancels, n.start(route, s.answered))
	}
	return s.end
}

func (s *fanOut) answered(reply *pb.Reply, err error) {
	s.pending--
	switch page := reply.GetResult().GetPage(); {
	case s.over:
		return
	case err == nil && s.read == nil:
		s.finish(reply, nil)
		return
	case err == nil && page != nil:
		s.pool(reply, page)
	case err == nil:
		err = unavailable("a holder answered a read with something else")
	}
	if s.pending == 0 && s.pooled != nil {
		s.finish(s.pooled, nil)
	} else if s.pending == 0 {
		s.finish(nil, err)
	}
}

func (s *fanOut) pool(reply *pb.Reply, page *pb.Page) {
	if s.pooled == nil {
		s.pooled = &pb.Reply{Path: reply.GetPath(), Took: reply.GetTook(), Result: &pb.Result{Kind: &pb.Result_Page{Page: new(pb.Page)}}}
	}
	pooled := s.pooled.GetResult().GetPage()
	pooled.Records = append(pooled.Records, page.GetRecords()...)
	if next := page.GetNext(); len(next) > 0 && (len(pooled.GetNext()) == 0 || string(next) < string(pooled.GetNext())) {
		pooled.Next = next
	}
	switch {
	case len(pooled.GetRecords()) == 0:
		pooled.Confirmed = true
		s.grace.set(s.node.env, graceAfterNothing)
	case s.read.GetConfirm():
		pooled.Confirmed = true
		s.grace.set(s.node.env, graceAfterRecords)
	default:
		// The reader asks again, for a confirmed page, if these will not do.
		pooled.Confirmed = false
		s.finish(s.pooled, nil)
	}
}

func (s *fanOut) finish(reply *pb.Reply, err error) {
	if !s.over {
		s.end()
		s.done(reply, err)
	}
}

func (s *fanOut) end() {
	s.over = true
	s.grace.clear()
	for _, cancel := range s.cancels {
		cancel()
	}
}
