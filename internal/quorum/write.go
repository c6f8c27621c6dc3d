package quorum

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// writeTimeout is how long a silent holder may keep a majority waiting.
const writeTimeout = time.Second

// Write stores records here and on a majority of their holders. isOwn is set if
// this node made the request, so that its own copy proves nothing.
func (c *Coordinator) Write(target overlay.Position, write *pb.Write, isOwn bool, done func(*pb.Result, error)) {
	holders := c.ring.HoldersOf(target)
	c.records.Accept(write.GetRecords(), storage.OnArc(holders.Arc, storage.WithinRate), func(superseded bool, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		written := &pb.Written{Arc: wire.EncodeArc(holders.Arc), Superseded: superseded}
		copied := &pb.Store{Records: write.GetRecords()}
		if only, ok := onlyPosition(copied.GetRecords()); !ok || only != target {
			copied.Arc = written.GetArc()
		}
		c.replicate(holders.Others, copied, isOwn, func(superseded bool, err error) {
			if err != nil {
				done(nil, err)
				return
			}
			written.Superseded = written.GetSuperseded() || superseded
			done(&pb.Result{Kind: &pb.Result_Written{Written: written}}, nil)
		})
	})
}

func (c *Coordinator) replicate(others []*membership.Link, copied *pb.Store, isOwn bool, done func(superseded bool, err error)) {
	var (
		superseded bool
		// A holder that will not have the record is not an absent one.
		objections []error
	)
	r := &round{voters: votersOf(others), insist: true, timeout: writeTimeout}
	r.ask = func(holder overlay.Peer, answered func(error)) {
		c.calls.Call(holder, &pb.Frame{Body: &pb.Frame_Store{Store: copied}}, &rpc.Call{Done: func(answer *pb.Frame, err error) {
			superseded = superseded || answer.GetStored().GetSuperseded()
			if wire.IsFinal(err) {
				objections = append(objections, err)
			}
			answered(err)
		}})
	}
	r.done = func(answers int, lastErr error) {
		switch cutOff := c.cutOff(); {
		case isOwn && cutOff != nil:
			done(false, wire.Failed("the record reached no other peer: "+cutOff.Error()))
		case wire.ReasonOf(lastErr) == pb.Refusal_BUSY:
			done(false, lastErr)
		case len(objections) > answers:
			done(false, fmt.Errorf("too few holders took the record: %w", objections[0]))
		case isOwn && answers == 0 && len(others) > 0:
			done(false, fmt.Errorf("the record reached no other peer: %w", lastErr))
		default:
			done(superseded, nil)
		}
	}
	r.start(c.sched)
}

// HandleStore takes a copy from the coordinator of a write.
func (c *Coordinator) HandleStore(caller rpc.Caller, s *pb.Store) {
	arc := wire.DecodeArc(s.GetArc())
	if only, ok := onlyPosition(s.GetRecords()); ok && s.GetArc() == nil {
		arc = overlay.Arc{From: only, To: only + "\x00"}
	}
	// Views of the ring differ for a moment after each change, so being near
	// the arc is enough. Repair moves on what turns out not to belong here.
	self := c.ring.Self()
	if near := c.ring.InLeafSet(arc.From) || arc.Contains(self.Position) || self.Holds.Contains(arc.From); c.ring.Joined() && !near {
		c.calls.Refuse(caller, antientropy.ErrNotHeld)
		return
	}
	if err := c.calls.BeginJob(); err != nil {
		c.calls.Refuse(caller, err)
		return
	}
	c.records.Accept(s.GetRecords(), storage.OnArc(arc, storage.WithinQuota), func(superseded bool, err error) {
		if c.calls.EndJob(); err != nil {
			c.calls.Refuse(caller, err)
			return
		}
		c.calls.Answer(caller, &pb.Frame{Body: &pb.Frame_Stored{Stored: &pb.Stored{Superseded: superseded}}})
	})
}

// onlyPosition returns the position of a write that has one record with one key.
func onlyPosition(records []*pb.Record) (overlay.Position, bool) {
	if len(records) != 1 || len(records[0].GetKeys()) != 1 {
		return "", false
	}
	return store.Position(records[0].GetKind(), records[0].GetKeys()[0]), true
}
