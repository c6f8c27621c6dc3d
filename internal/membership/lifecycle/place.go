package lifecycle

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxGuides is how many of its former links a node tries to rejoin through.
	maxGuides = 8
	// Those tries back off between these.
	firstGuideRetry, lastGuideRetry = 50 * time.Millisecond, 2 * time.Second
)

var errPlacing = errors.New("still choosing its place")

// choosePlace lets the overlay do so, before the node's first join.
func (m *Member) choosePlace(t *sched.Task, through overlay.Peer) error {
	s := &m.seeking
	if !m.ring.Placed || s.placed || m.ring.Joined() || m.moving {
		return nil
	}
	if s.placing {
		return errPlacing
	}
	member, _, err := m.lookUpSelf(t, through)
	switch {
	case err != nil || s.placed || m.ring.Joined():
		return err
	case s.placing:
		return errPlacing
	}
	s.placing = true
	place, err := m.Hooks.ChoosePlace(t, member)
	if s.placing = false; err == nil {
		err = wire.CheckPlace(place)
	}
	if err != nil {
		return fmt.Errorf("choosing a place: %w", err)
	}
	if s.placed = true; !m.ring.Joined() && !m.ring.Client() {
		// Peers that knew it before a restart may have greeted it meanwhile.
		m.ring.SayGoodbye()
		m.sitAt(place)
	}
	return nil
}

func (m *Member) sitAt(place overlay.Position) {
	m.repaired = false
	m.ring.SitAt(place)
	m.records.ResetSynced()
}

// Move is a leave and a join that keeps the connections and the store. The
// records of the old place are dropped only once their holders have them.
func (m *Member) Move(t *sched.Task, place overlay.Position) error {
	return m.move(t, place, m.records.HandOffAll, func() {})
}

// Trade is Move for a node whose counterpart leaves that place for this one at the same time. The
// records of both places stay where they are for a while.
func (m *Member) Trade(t *sched.Task, counterpart overlay.Peer, place overlay.Position) error {
	return m.move(t, place, func(t *sched.Task) (err error) {
		if !m.records.Entrust(t, counterpart) {
			err = m.records.HandOffAll(t)
		}
		m.records.AwaitPointer(t, counterpart.ID)
		return err
	}, func() { m.records.Adopt(counterpart.ID) })
}

// move calls seated between the two places.
func (m *Member) move(t *sched.Task, place overlay.Position, handOff func(*sched.Task) error, seated func()) error {
	switch {
	case !m.ring.Placed:
		return errors.New("only a Placer's node can move")
	case !m.ring.Joined() || m.moving || m.quitting || m.role.changing:
		return errors.New("the node is joining or leaving")
	}
	if err := wire.CheckPlace(place); err != nil {
		return err
	}
	// Records that no heir took stay here, and are handed off from the new place.
	if _ = m.vacate(t, handOff); m.quitting {
		return membership.ErrLeaving
	}

	// The links that lead to the new place best are the last before it.
	var guides []overlay.Peer
	for l := range m.ring.LinksBefore(place) {
		if !l.Suspect && len(guides) < maxGuides {
			guides = append(guides, l.Peer)
		}
	}
	m.resumeAt(place)
	seated()
	retry := sched.Backoff{Pause: firstGuideRetry, Max: lastGuideRetry}
	for _, guide := range slices.Repeat(guides, 2) {
		if m.seek(t, guide) == nil || m.ring.Joined() {
			return nil
		}
		if t.Sleep(retry.Next()); m.quitting {
			return membership.ErrLeaving
		}
	}
	for _, guide := range guides {
		m.noteLost(guide, false)
	}
	m.found()
	return nil
}
