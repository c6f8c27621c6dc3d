package quorum

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// fanOut is how many copies a holder is asked to pass on.
	fanOut = 2
	// A write's first copy goes ahead of other writes' further ones, by up to spareSlack.
	// So a coordinator with much to do leaves those to the other holders.
	spareSlack = 20 * time.Second
)

// A spread brings one write to the other holders. It sends to all at once, and on a wide
// line that is the end of it. On a narrow one, each holder that has its copy takes over
// some that have yet to leave, so they spread along a tree. Every holder still answers
// the coordinator itself.
type spread struct {
	*Coordinator
	store  *pb.Store
	moving func()
	// copies are those that this node sends itself.
	copies []*storeCopy
	// led is set once there is a first.
	led bool
}

type storeCopy struct {
	holder *voter
	call   *rpc.Call
	slack  time.Duration
	done   func(*pb.Stored, error)
}

func (c *Coordinator) newSpread(store *pb.Store, moving func()) *spread {
	if wire.SizeOf(store.GetRecords()) > wire.LargeSize {
		store.Digest = wire.StoreDigest(store)
	}
	return &spread{Coordinator: c, store: store, moving: moving}
}

func (s *spread) send(holder *voter, done func(*pb.Stored, error)) {
	cp := &storeCopy{holder: holder, done: done}
	if s.led && len(s.store.GetDigest()) > 0 {
		cp.slack = spareSlack
	}
	s.copies, s.led = append(s.copies, cp), s.led || !holder.link.Suspect
	s.call(cp, wire.StoreFrame(s.store), cp.done)
}

// call replaces a copy's call, if it has one.
func (s *spread) call(cp *storeCopy, frame *pb.Frame, failed func(*pb.Stored, error)) {
	replaced, call := cp.call, &rpc.Call{Slack: cp.slack}
	call.Moving = func() {
		cp.holder.slow = true
		s.moving()
	}
	call.Done = func(answer *pb.Frame, err error) {
		switch {
		case cp.call != call:
		case err != nil:
			failed(nil, err)
		default:
			if answer.GetStored().GetKept() && len(s.store.GetDigest()) > 0 {
				s.delegateTo(cp.holder)
			}
			cp.done(answer.GetStored(), nil)
		}
	}
	if cp.call = call; replaced != nil {
		s.calls.Withdraw(replaced)
	}
	s.calls.Call(cp.holder.Peer, frame, call)
}

// delegateTo gives a source the copies that would have left last. One that it fails to
// bring is sent from here after all.
func (s *spread) delegateTo(source *voter) {
	given := 0
	for i, cp := range slices.Backward(slices.Clone(s.copies)) {
		if given == fanOut {
			return
		}
		if cp.call.Unsent() && !cp.holder.link.Suspect {
			s.copies, cp.slack, given = slices.Delete(s.copies, i, i+1), 0, given+1
			s.call(cp, wire.CopyFrame(&pb.Copy{Digest: s.store.GetDigest(), Source: []byte(source.ID)}), func(*pb.Stored, error) {
				s.call(cp, wire.StoreFrame(s.store), cp.done)
			})
		}
	}
}
