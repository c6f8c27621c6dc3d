// Package witness answers "can I believe this?" for the application's requests. Any one
// peer on a request's way may be wrong or lying, so an answer that a signature cannot
// prove, such as "stored", "not found" or "refused", stands only once a second holder
// has said the same by a way that shares no peer with the first.
package witness

import (
	"errors"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Forwarder is what an asker needs of a [forward.Forwarder].
type Forwarder interface {
	Send(target overlay.Position, body *pb.Request, way forward.Way, done func(*pb.Reply, error)) forward.Flight
}

// A Member is what an asker needs of a [lifecycle.Member].
type Member interface {
	Rejoin(*sched.Task)
	AwaitGateways(*sched.Task)
	CutOff() error
}

// A Ring is what an asker needs to know of a [membership.Ring].
type Ring interface {
	Holders() int
	Links() []*membership.Link
}

// Config is what an asker is made of.
type Config struct {
	Forwarder Forwarder
	Member    Member
	Ring      Ring
	// Pooled is set if the forwarder sends each request by several paths.
	Pooled bool
	// Verifier and Rank settle which of two answers has the true record.
	Verifier storage.Verifier
	Rank     store.Ranking
	// Now is the time that records expire by.
	Now func() time.Time
}

// An Asker makes one node's requests.
type Asker struct {
	cfg      Config
	sched    *sched.Scheduler
	disputes uint64
}

// New returns an asker.
func New(cfg Config, s *sched.Scheduler) *Asker { return &Asker{cfg: cfg, sched: s} }

// Disputes counts the answers that no witness has borne out.
func (a *Asker) Disputes() uint64 { return a.disputes }

// Request routes a request to the peers that keep target. The reply's path is empty if
// this node served it. moving is as in [forward.Way]. After cancel, done is not called.
func (a *Asker) Request(target overlay.Position, body *pb.Request, moving func(), done func(*pb.Reply, error)) (cancel func()) {
	q := &inquiry{Asker: a, target: target, body: body, moving: moving}
	if body.GetWatch() != nil {
		// A watch believes only signed records, and makes no claim to have them all.
		return a.cfg.Forwarder.Send(target, body, forward.Way{}, done).Cancel
	}
	a.sched.Go(func(t *sched.Task) {
		q.task = t
		a.cfg.Member.Rejoin(t)
		reply, err := q.explain(q.run())
		if !q.over {
			q.end()
			done(reply, err)
		}
	})
	return q.end
}

// explain turns a page that proves nothing into an error, and names the cause of any.
func (q *inquiry) explain(reply *pb.Reply, err error) (*pb.Reply, error) {
	page, reads := reply.GetResult().GetPage(), q.body.GetRead() != nil || q.body.GetScan() != nil
	if page.GetConfirmed() && len(reply.GetPath()) == 0 && q.cfg.Member.CutOff() != nil {
		// Even a sole heir cannot tell whether its own line is down, and the others are back.
		page.Incomplete = true
	}
	switch {
	case err == nil && q.body.GetRead() != nil && page.GetIncomplete() && len(page.GetRecords()) == 0:
		err = quorum.ErrHoldersLost
	case err == nil:
		return reply, nil
	case reads:
		err = fmt.Errorf("%w: %w", quorum.ErrIncomplete, err)
	}
	if cutOff := q.cfg.Member.CutOff(); cutOff != nil && !errors.Is(err, cutOff) {
		err = fmt.Errorf("%w: %w", err, cutOff)
	}
	return nil, err
}
