// Package watch serves long polls. A watch is a request that a holder sits on until
// it has news, and the watcher then sends the next. So no peer keeps a subscription
// that could be lost with it.
package watch

import (
	"slices"

	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const maxPolls = 1 << 14

var errMoved = wire.Unavailable("the watched records have other holders now")

// A Coordinator is what a server needs of a [quorum.Coordinator].
type Coordinator interface {
	OnOwnersArc(store.Range) store.Range
	ConfirmChunk(slots store.Range, filter storage.Filter, done func(store.Range, quorum.Certainty, error))
}

// A Server holds the polls that wait at one node.
type Server struct {
	sched       *sched.Scheduler
	records     storage.Scanner
	coordinator Coordinator
	polls       []*poll
}

// New returns a server. It must be told of every change to the records.
func New(s *sched.Scheduler, records storage.Scanner, coordinator Coordinator) *Server {
	return &Server{sched: s, records: records, coordinator: coordinator}
}

type poll struct {
	watch *pb.Watch
	// slots are what was asked for, and owned the part of that on the first owner's arc.
	slots, owned store.Range
	done         func(*pb.Result, error)
	// alarm ends the wait.
	alarm    sched.Alarm
	answered bool
}

func (p *poll) filter() storage.Filter { return storage.OfKind(p.watch.GetKind(), true) }

// Notice ends the wait of the polls that new entries concern.
func (s *Server) Notice(added []*store.Entry) {
	for _, p := range s.polls {
		if slices.ContainsFunc(added, func(e *store.Entry) bool { return p.filter().Counts(e) && p.slots.Contains(e.Slot) }) {
			p.alarm.Set(0)
		}
	}
}

// Release ends the polls that would now miss news here, given the arc that the node
// holds. Their watchers ask again, and find those who get it.
func (s *Server) Release(held overlay.Arc) {
	for _, p := range slices.Clone(s.polls) {
		if !held.Contains(p.slots.From.Position()) || s.coordinator.OnOwnersArc(p.slots) != p.owned {
			s.answer(p, nil, errMoved)
		}
	}
}

// Serve answers a first poll with what a majority has, and a later one when that changes.
func (s *Server) Serve(target overlay.Position, watch *pb.Watch, done func(*pb.Result, error)) {
	p := &poll{watch: watch, slots: wire.DecodeRange(watch), done: done}
	switch {
	case p.slots.From.Position() != target:
		done(nil, wire.Invalid("the watch does not start at the request's target"))
		return
	case len(s.polls) >= maxPolls:
		done(nil, rpc.ErrBusy)
		return
	}
	s.polls = append(s.polls, p)
	p.owned = s.coordinator.OnOwnersArc(p.slots)
	reply := func() { s.read(p, func(page *pb.Page, err error) { s.answer(p, page, err) }) }
	if watch.Digest == nil {
		p.alarm = s.sched.NewAlarm(func() {})
		s.coordinator.ConfirmChunk(p.owned, p.filter(), func(_ store.Range, _ quorum.Certainty, err error) {
			if err != nil {
				s.answer(p, nil, err)
			} else {
				reply()
			}
		})
		return
	}
	// Records are signed, so news needs no majority behind it.
	p.alarm = s.sched.NewAlarm(reply)
	s.read(p, func(page *pb.Page, err error) {
		if err != nil || page.GetDigest() != watch.GetDigest() || len(page.GetNext()) > 0 {
			s.answer(p, page, err)
		} else if !p.answered {
			p.alarm.Set(wire.WatchTime)
		}
	})
}

func (s *Server) read(p *poll, done func(*pb.Page, error)) {
	storage.ReadChunk(s.records, p.owned, p.filter(), func(chunk storage.Chunk, err error) {
		page := chunk.Page(p.slots)
		for _, e := range chunk.Entries {
			page.Digest += e.Hash
		}
		done(page, err)
	})
}

// answer may be called twice, if news comes while the records are being read.
func (s *Server) answer(p *poll, page *pb.Page, err error) {
	if p.answered {
		return
	}
	p.answered = true
	p.alarm.Clear()
	s.polls = slices.DeleteFunc(s.polls, func(other *poll) bool { return other == p })
	if err != nil {
		p.done(nil, err)
		return
	}
	if p.watch.Digest != nil && page.GetDigest() == p.watch.GetDigest() {
		page.Records = nil
	}
	p.done(wire.PageResult(page), nil)
}
