package quorum

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// writeTimeout is how long a silent holder may keep a majority waiting.
	writeTimeout = time.Second
	// A holder's word that it is at work may be a lie. So a majority waits for that only for
	// secondAnswerTime, and for as long as a write's copy takes at secondCopyRate bytes a second.
	secondAnswerTime, secondCopyRate = 10 * time.Second, 4 << 10
)

// Write stores records here and on a majority of their holders. isOwn is set if
// this node made the request, so that its own copy proves nothing. moving is as in [rpc.Call].
func (c *Coordinator) Write(target overlay.Position, write *pb.Write, isOwn bool, moving func(), done func(*pb.Result, error)) {
	if isOwn {
		if err := c.admitOwn(); err != nil {
			done(nil, err)
			return
		}
	}
	holders := c.ring.HoldersOf(target)
	c.records.Accept(write.GetRecords(), storage.OnArc(holders.Arc, storage.WithinRate), func(got storage.Outcome, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		written := &pb.Written{Arc: wire.EncodeArc(holders.Arc), Superseded: got.Rival != nil, SupersededAt: got.Rival.GetCreated()}
		copied := &pb.Store{Records: write.GetRecords()}
		if only, ok := onlyPosition(copied.GetRecords()); !ok || only != target {
			copied.Arc = written.GetArc()
		}
		r := &round{voters: votersOf(holders.Others), needed: majorityOf(len(holders.Others)), insist: true, timeout: writeTimeout}
		if isOwn {
			r.wantSecond(len(holders.Others), secondAnswerTime+time.Duration(wire.SizeOf(write.GetRecords()))*time.Second/secondCopyRate)
		}
		var claims []claim
		copies := c.newSpread(copied, func() {
			if !r.over {
				moving()
			}
		})
		r.ask = func(holder *voter, answered func(error)) {
			copies.send(holder, func(stored *pb.Stored, err error) {
				if stored.GetSuperseded() {
					claims = append(claims, claim{holder.Peer, stored.GetSupersededAt()})
				} else if err != nil && (!wire.IsRefusal(err) || wire.IsBacklog(err)) {
					holder.link.Missed()
				}
				answered(err)
			})
		}
		r.done = func(t tally) {
			if err := c.judgeWrite(t, isOwn); err != nil {
				done(nil, err)
			} else {
				c.weighClaims(write, written, claims, func() { done(writtenResult(written), nil) })
			}
		}
		r.start(c.sched)
	})
}

// admitOwn keeps a node from storing its own write where no peer vouches for the date.
// One from a fast clock would stay here, and outrank later versions once its time came.
// One from a slow clock would lose to the versions before it.
func (c *Coordinator) admitOwn() error {
	if cutOff := c.cutOff(); cutOff != nil {
		return reachedNobody(cutOff)
	}
	if c.timeDisputed() && !c.soleHolder() {
		return errTimeDisputed
	}
	return nil
}

var errTimeDisputed = wire.Unavailable("the writer's clock differs from its peers': check the clocks")

// errLeftPlace has a write made again. Between two places a node is alone by its own choice.
var errLeftPlace = wire.Unavailable("the writer left its place before the record was copied")

func reachedNobody(cutOff error) error {
	return fmt.Errorf("%w: %w", wire.Failed("the record reached no other peer"), cutOff)
}

// judgeWrite takes the other holders' answers to a write that this node has stored.
func (c *Coordinator) judgeWrite(t tally, isOwn bool) error {
	switch cutOff := c.cutOff(); {
	case isOwn && cutOff != nil && (!c.ring.Joined() || c.ring.Leaving()):
		return errLeftPlace
	case isOwn && cutOff != nil:
		return reachedNobody(cutOff)
	case len(t.failures) > t.answers:
		return fmt.Errorf("too few holders took the record: %w", t.gravest())
	case isOwn && t.answers == 0 && !c.soleHolder():
		return fmt.Errorf("the record reached no other peer: %w", t.gravest())
	}
	return nil
}

func writtenResult(w *pb.Written) *pb.Result { return &pb.Result{Kind: &pb.Result_Written{Written: w}} }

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
	c.records.Accept(s.GetRecords(), storage.OnArc(arc, storage.WithinQuota), func(got storage.Outcome, err error) {
		if c.calls.EndJob(); err != nil {
			c.calls.Refuse(caller, err)
			return
		}
		stored := &pb.Stored{Superseded: got.Rival != nil, SupersededAt: got.Rival.GetCreated(), Kept: c.keep(s)}
		c.calls.Answer(caller, &pb.Frame{Body: &pb.Frame_Stored{Stored: stored}})
	})
}

// onlyPosition returns the position of a write that has one record with one key.
func onlyPosition(records []*pb.Record) (overlay.Position, bool) {
	if len(records) != 1 || len(records[0].GetKeys()) != 1 {
		return "", false
	}
	return store.Position(records[0].GetKind(), records[0].GetKeys()[0]), true
}
