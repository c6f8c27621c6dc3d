package antientropy

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// stallTimeout is ample for an heir to save one page and ask for the next.
	stallTimeout = time.Second
	// recoveryTime lets a sick heir try its disk again.
	recoveryTime = time.Second
)

// A succession is a leaving node's search for a peer that takes all its records.
type succession struct {
	*Replica
	task *sched.Task
	// first is the predecessor, if it has been asked.
	first peer.ID
	// open are the heirs that have yet to answer, and wake is told when one does.
	open []peer.ID
	wake func()
	// refusers have said that they stay, and then refused.
	refusers []overlay.Peer
	// err is nil once one has taken the records.
	err error
}

// HandOffAll returns nil once a peer that stays has every record of this leaving node.
// That is the predecessor if it can be, which will hold all that this node did. The
// other new holders repair from there.
func (r *Replica) HandOffAll(t *sched.Task) error {
	s := &succession{Replica: r, task: t, wake: func() {}, err: errors.New("no other server answers")}
	if s.tryPredecessor() || s.tryOthers() || s.tryRefusers() {
		return nil
	}
	for len(s.open) > 0 && s.err != nil {
		t.Wait(func(wake func()) { s.wake = wake })
	}
	if s.err != nil {
		return fmt.Errorf("no peer took the records: %w", s.err)
	}
	return nil
}

func (s *succession) tryPredecessor() bool {
	behind := membership.Responsive(s.ring.Predecessors())
	if len(behind) == 0 {
		return false
	}
	heir, began := behind[len(behind)-1], s.sched.Now()
	silence := s.sched.After(heir.Timeout(), func() {
		if !heir.Heard().After(began) {
			s.scout()
		}
	})
	defer silence.Stop()
	s.first = heir.ID
	return s.try(heir.Peer, nil)
}

func (s *succession) tryOthers() bool {
	scouted := len(s.heirs)
	if s.tryEach(s.heirs) {
		return true
	}
	for heirs := range s.ring.FindHeirs(s.task) {
		if s.tryEach(heirs) {
			return true
		}
	}
	for s.scouting && len(s.heirs) == scouted && s.err != nil {
		s.task.Sleep(membership.ReactionDelay)
	}
	return s.tryEach(s.heirs[scouted:])
}

// tryRefusers is for a quitting node, whose records would otherwise go with it.
func (s *succession) tryRefusers() bool {
	if len(s.refusers) == 0 || !s.ring.Quitting() {
		return false
	}
	s.task.Sleep(recoveryTime)
	return s.tryEach(slices.Clone(s.refusers))
}

func (s *succession) tryEach(heirs []overlay.Peer) bool {
	// The predecessor may only have been slow to start, and gets the last chance.
	if len(heirs) > 1 && heirs[0].ID == s.first {
		heirs = slices.Concat(heirs[1:], heirs[:1])
	}
	// With so many leaving, those who stay may know nothing of each other.
	var staying []*pb.Peer
	for i := 0; i < len(heirs); i += len(heirs)/(maxIntroduced+1) + 1 {
		staying = append(staying, wire.EncodePeer(heirs[i]))
	}
	return s.err == nil || slices.ContainsFunc(heirs, func(heir overlay.Peer) bool { return s.try(heir, staying) })
}

// try reports whether any heir has taken the records. A quitting node has only seconds, so
// it does not wait for one that has stopped pulling, as one does whose disk hangs. That
// offer stays open.
func (s *succession) try(heir overlay.Peer, staying []*pb.Peer) bool {
	if !slices.Contains(s.open, heir.ID) {
		s.open = append(s.open, heir.ID)
		s.sched.Go(func(t *sched.Task) {
			err := s.handOffTo(t, heir, staying)
			if s.err != nil {
				s.err = err
			}
			if wire.IsRefusal(err) && len(staying) > 0 {
				s.refusers = append(s.refusers, heir)
			}
			s.open = slices.DeleteFunc(s.open, func(id peer.ID) bool { return id == heir.ID })
			s.wake()
		})
	}
	for s.err != nil && slices.Contains(s.open, heir.ID) && !s.stalled(heir.ID) {
		var timer sched.Timer
		s.task.Wait(func(wake func()) { s.wake, timer = wake, s.sched.After(membership.ReactionDelay, wake) })
		timer.Stop()
	}
	return s.err == nil
}

func (s *succession) stalled(heir peer.ID) bool {
	now := s.sched.Now()
	return s.ring.Quitting() && slices.ContainsFunc(s.offerings, func(o *offering) bool {
		if o.to == heir && s.calls.Sending(heir) {
			o.active = now
		}
		return o.to == heir && o.toHeir && now.Sub(o.active) >= stallTimeout
	})
}
