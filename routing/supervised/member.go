package supervised

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A member checks for the label before its own at pauses that grow between these.
// A report that could not be settled is repeated likewise.
const firstPause, lastPause = 10 * time.Second, 5 * time.Minute

var errNoSupervisor = errors.New("the supervisor is down, and only it can give a label: start it again")

// duties are a member's part in keeping the labels the first n.
type duties struct {
	// cleared is the node's last arc that needed no report.
	cleared overlay.Arc
	// seen is its arc at the last check.
	seen   overlay.Arc
	due    time.Time
	pause  time.Duration
	moving bool
}

func findSupervisor(t overlay.Task) (overlay.Peer, error) {
	location, err := t.Owner(supervisorsPoint)
	if err != nil {
		return overlay.Peer{}, err
	}
	if !isSupervisor(location.Holders[0].Position) {
		return overlay.Peer{}, errNoSupervisor
	}
	return location.Holders[0], nil
}

// Place implements [overlay.Placer].
func (s *table) Place(t overlay.Task, _ overlay.Peer) (overlay.Position, error) {
	var place []byte
	supervisor, err := findSupervisor(t)
	switch self := s.node.Self().ID; {
	case s.key != nil && (errors.Is(err, errNoSupervisor) || supervisor.ID == self):
		place, err = s.sign(0, supervisorRole, string(self))
	case err == nil:
		if place, err = (request{kind: askLabel}).put(t, supervisor); err == nil && !s.verify(place, string(self)) {
			err = fmt.Errorf("the network's supervisor is not %s: give every peer the same one", s.supervisor)
		}
	}
	return overlay.Position(place), err
}

// ask puts a member's question to the supervisor.
func (s *table) ask(t overlay.Task, r request) ([]byte, error) {
	supervisor, err := findSupervisor(t)
	if err != nil {
		return nil, err
	}
	r.proof = append([]byte(s.node.Self().Position[:min(len(s.node.Self().Position), placeHeader+ed25519.SignatureSize)]), r.proof...)
	return r.put(t, supervisor)
}

// askAndMove moves to the place that the supervisor answers with, if any.
func (s *table) askAndMove(t overlay.Task, r request) error {
	place, err := s.ask(t, r)
	if err != nil || !s.verify(place, string(s.node.Self().ID)) {
		return err
	}
	return t.Move(overlay.Position(place))
}

// checkLabels returns when it should run again. Whatever fails is tried again then.
func (s *table) checkLabels(t overlay.Task) time.Duration {
	self, now := s.node.Self(), s.node.Now()
	if !isSupervisor(self.Position) {
		s.register = nil
	}
	shrunk := self.Owns.From == s.cleared.From && self.Owns.To.Fraction() != self.Position.Fraction() && s.cleared.Contains(self.Owns.To)
	switch {
	case self.Owns == s.seen:
	case isMember(self.Position) && (shrunk || self.Owns.From != s.seen.From):
		// A newcomer's own check comes once those before it have joined too.
		if s.cleared = self.Owns; !shrunk {
			s.pause, s.due = 3*firstPause, now.Add(3*firstPause)
		}
	default:
		s.pause, s.due = firstPause/2, now
	}
	if s.seen = self.Owns; now.Before(s.due) || s.moving {
		return max(s.due.Sub(now), time.Second)
	}
	s.pause = min(2*s.pause, lastPause)
	s.due = now.Add(s.pause)

	// Of those that share a place the last keeps it, even if the first is its successor.
	switch sharesPlace := self.Owns.From < self.Owns.To && strings.HasPrefix(string(self.Owns.To), string(self.Position[:placeHeader])); {
	case isSupervisor(self.Position) && !sharesPlace:
		if s.register == nil {
			if count, err := countFrom(t, 0); err == nil {
				s.register = &register{count: count, settled: count, settling: count}
			}
		}
		if s.register != nil {
			s.report(t, self.Owns)
		}
	case !isMember(self.Position):
		if place, err := s.Place(t, overlay.Peer{}); err == nil {
			_ = t.Move(place)
			return 0
		}
	case sharesPlace:
		_ = s.askAndMove(t, request{kind: askRelabel})
	case self.Owns != s.cleared:
		if s.report(t, self.Owns) {
			s.cleared = self.Owns
		}
	default:
		s.audit(t, labelAt(self.Position.Fraction()))
	}
	return s.due.Sub(s.node.Now())
}

// report tells the supervisor of an empty arc, passes on any order that comes of it,
// and returns whether the arc should be empty.
func (s *table) report(t overlay.Task, arc overlay.Arc) bool {
	var answer []byte
	var err error
	switch vacant, exists := vacantPart(arc); {
	case !exists:
	case s.register != nil:
		answer, err = s.refill(vacant)
	default:
		answer, err = s.ask(t, request{kind: reportVacancy, about: vacant})
	}
	if err != nil || len(answer) < 8 {
		return err == nil
	}
	mover, _, found, _ := holderOf(t, labelAt(binary.BigEndian.Uint64(answer)))
	if order := answer[8:]; mover.ID == s.node.Self().ID {
		_ = s.takeOrder(order)
	} else if found {
		_, _ = request{kind: passOrder, proof: order}.put(t, mover)
	}
	return false
}

// audit finds the vacancies that nobody saw open, such as that of a peer which
// got its label and never came. If every label has the one before it, they are the first n.
func (s *table) audit(t overlay.Task, own label) {
	if own == 0 {
		return
	}
	if _, arc, found, err := holderOf(t, own-1); err == nil && !found && s.report(t, arc) {
		_, _ = s.ask(t, request{kind: reportStray})
		s.pause, s.due = firstPause, s.node.Now().Add(2*joinTime)
	}
}

func (s *table) takeOrder(order []byte) error {
	if self := s.node.Self().Position; s.moving || !isMember(self) || !s.isOrderFor(order, labelAt(self.Fraction())) {
		return errors.New("the order is not for this peer")
	}
	s.moving = s.node.Go(func(t overlay.Task) {
		// If it fails, the vacancy is reported again, and this peer is a stray.
		_ = s.askAndMove(t, request{kind: redeemOrder, proof: order})
		s.moving = false
	})
	return nil
}
