package core

import (
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// serveRead answers from this node's store. To consult a majority it first
// pulls the key from the other holders, which repairs its own copy too.
func (n *Node) serveRead(target overlay.Position, read *pb.Read, done func(*pb.Result, error)) {
	if store.Position(read.GetKind(), read.GetKey()) != target {
		done(nil, invalid("the key is not at the request's target"))
		return
	}
	slots := store.KeyRange(read.GetKind(), read.GetKey())
	slots.From = max(slots.From, store.Slot(read.GetCursor()))
	reply := func(page *pb.Page) { done(&pb.Result{Kind: &pb.Result_Page{Page: page}}, nil) }

	readPage := func() *pb.Page {
		if read.GetRanked() && read.GetKind() == pb.Record_PROVIDER {
			return n.rankedPage(slots, read)
		}
		return n.readPage(slots, read.GetLimit(), read.GetKind())
	}

	if !read.GetConfirm() {
		if page := readPage(); len(page.GetRecords()) > 0 {
			reply(page)
			return
		}
	}
	n.confirm(target, slots, func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		page := readPage()
		page.Confirmed = true
		reply(page)
	})
}

var errUnstocked = unavailable("the holder has not fetched its records yet")

// confirm pulls slots of the target's arc from a majority of its holders. One
// that has not fetched the arc yet is asked too, but does not count.
func (n *Node) confirm(target overlay.Position, slots store.Range, done func(error)) {
	// A scan's slots may reach past the target.
	covers := func(stock overlay.Arc) bool {
		end := store.FirstSlot(stock.To)
		return stock.Contains(target) && (stock.From == stock.To || end <= slots.From || !slots.Contains(end))
	}
	c := consultation{patience: readPatience, others: n.holdersOf(target).others}
	if !covers(n.stock.Arc) {
		c.extra = 1
		for _, testator := range n.repair.testators {
			if covers(testator.Holds) {
				c.others = append(c.others, testator)
			}
		}
	}
	var noRoom error
	c.ask = func(l *link, answered func(error)) {
		n.tasks.Go(func(t *task.Task) {
			theirs, err := n.pull(t, l.Peer, slots, overQuota)
			if err == nil && !covers(theirs) {
				err = errUnstocked
			} else if reasonOf(err) == pb.Refusal_FAILED {
				noRoom = err
			}
			answered(err)
		})
	}
	c.done = func(answers int, err error) {
		switch {
		case reasonOf(err) == pb.Refusal_BUSY:
			done(err)
		case err != nil && noRoom != nil:
			// Another holder may have the room.
			done(unavailable(noRoom.Error()))
		case answers < c.extra || !covers(n.self.Holds):
			// Meanwhile the arc may have passed to others, and its records with it.
			done(errUnstocked)
		default:
			done(nil)
		}
	}
	n.consult(c)
}

func (n *Node) readPage(slots store.Range, limit uint32, kind pb.Record_Kind) *pb.Page {
	var p page
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if e.Record.GetWithdrawn() || e.Record.GetKind() != kind {
			continue
		}
		if p.full() || limit > 0 && uint32(len(p.records)) >= limit {
			return &pb.Page{Records: p.records, Next: []byte(e.Slot)}
		}
		p.add(e.Record)
	}
	return &pb.Page{Records: p.records}
}

// A page gathers as many records as go in one frame.
type page struct {
	records []*pb.Record
	size    int
}

func (p *page) full() bool { return len(p.records) >= pageRecords || p.size >= pageBytes }

func (p *page) add(r *pb.Record) {
	p.records = append(p.records, r)
	p.size += store.RecordSize(r)
}
