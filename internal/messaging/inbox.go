// Package messaging hands the messages for a node's keys to its application, each
// once however often it is retried or replayed.
package messaging

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An Application answers a verified message. It calls done once.
type Application interface {
	Deliver(message *pb.Record, done func(reply []byte, err error))
}

// Config is what an inbox is made of.
type Config struct {
	Application Application
	Verifier    storage.Verifier
	Rates       *storage.AuthorRates
}

// An Inbox takes the messages that end at one node.
type Inbox struct {
	cfg     Config
	clock   sched.Clock
	replies replyCache
	seen    replayFilter
}

// New returns an empty inbox.
func New(cfg Config, clock sched.Clock) *Inbox { return &Inbox{cfg: cfg, clock: clock} }

// A messageID goes by author and date, since some signatures can be respelled.
type messageID struct {
	author  [16]byte
	created int64
}

// Serve delivers a message whose key this node owns.
func (in *Inbox) Serve(target overlay.Position, message *pb.Record, done func(*pb.Result, error)) {
	in.cfg.Verifier.Verify([]*pb.Record{message}, func(errs []error) {
		age := in.clock.Now().Sub(time.Unix(0, message.GetCreated()))
		switch {
		case errs[0] != nil:
			done(nil, wire.Invalid(errs[0].Error()))
		case message.GetKind() != pb.Record_MESSAGE || store.Position(pb.Record_MESSAGE, message.GetKeys()[0]) != target:
			done(nil, wire.Invalid("not a message for the request's target"))
		case age.Abs() > protocol.MaxClockSkew:
			done(nil, wire.Invalid("the message is not dated now: check the clocks of its sender and its receiver"))
		default:
			in.deliverOnce(message, done)
		}
	})
}

func (in *Inbox) deliverOnce(message *pb.Record, done func(*pb.Result, error)) {
	id := messageID{[16]byte([]byte(overlay.Hash(string(message.GetAuthor())))), message.GetCreated()}
	if d := in.replies.byID[id]; d != nil {
		d.await(done)
		return
	}
	if err := cmp.Or(in.seen.check(id), in.cfg.Rates.Check(message)); err != nil {
		done(nil, err)
		return
	}
	in.cfg.Rates.Charge(message)
	in.seen.add(id)
	d := in.replies.begin(id)
	d.await(done)
	in.cfg.Application.Deliver(message, func(reply []byte, err error) {
		if err != nil {
			reply, err = nil, wire.Failed(wire.Printable(err.Error()))
		}
		in.replies.finish(d, reply, err, in.clock.Now())
	})
}

// Trim forgets the messages that can come no more.
func (in *Inbox) Trim() {
	in.replies.trim(in.clock.Now())
	in.seen.trim(in.clock.Now())
}
