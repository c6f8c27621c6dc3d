package lifecycle

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// MaxPrefetch bounds a store that is fetched before the join, and not after it.
	MaxPrefetch = 256 << 10
	// prefetchTimeout is how long a slow or silent peer may hold up a join for that.
	prefetchTimeout = 2 * time.Second
	// prefetchPoll paces a seek that waits for another's prefetch.
	prefetchPoll = 50 * time.Millisecond
	// greetingTimeout is how long dead neighbours may hold up a join.
	greetingTimeout = 2 * time.Second
	// maxGreeted is how many of its position's holders a seek tries.
	maxGreeted = 3
)

var errMoved = errors.New("the node has moved meanwhile")

// seeking is what the seeks under way have to know of each other.
type seeking struct {
	// meetings counts those among them that began while the node was alone.
	count, meetings int
	// placing is set while the overlay chooses a place, and placed once it has.
	placing, placed bool
	prefetching     bool
}

// seek looks up the node's own position through a peer, and greets whoever is
// there. That joins a ring, merges two, and untangles one that loops twice.
func (m *Member) seek(t *sched.Task, through overlay.Peer) error {
	m.seeking.count++
	defer func() { m.seeking.count-- }()

	if err := m.choosePlace(t, through); err != nil {
		return err
	}
	position := m.ring.Self().Position
	moved := func() bool { return position != m.ring.Self().Position || m.ring.Client() }
	last, located, err := m.lookUpSelf(t, through)
	if err != nil {
		return err
	}
	holders := slices.DeleteFunc(m.ring.DecodePeers(located.GetHolders()), func(p overlay.Peer) bool { return p.ID == m.ring.Self().ID })
	// Nobody is waiting for a move, as they are for a start.
	hurried := located.GetBulky() && !m.moving
	if hurried && !m.ring.Joined() && !moved() {
		// There is no prefetch to wait for, so the neighbours need not wait to be introduced.
		m.ring.Invite(holders, last.ID)
	}
	for m.seeking.prefetching {
		t.Sleep(prefetchPoll)
	}
	var ahead, theirs overlay.Arc
	if !m.ring.Joined() && len(holders) > 0 && !hurried && !moved() {
		// Fetching first means that no read finds this node empty, however
		// many others join beside it.
		m.seeking.prefetching, ahead = true, overlay.Arc{From: position, To: holders[0].Position}
		t.Within(prefetchTimeout, func(t *sched.Task) { theirs = m.records.Prefetch(t, holders[0], ahead) })
		m.seeking.prefetching = false
	}
	if moved() {
		return errMoved
	}
	if l := m.ring.Link(last.ID); l != nil && l.Neighbour && m.ring.Joined() && m.seeking.meetings == 0 {
		return nil
	}
	others := slices.DeleteFunc(holders, func(p overlay.Peer) bool { return p.ID == last.ID })
	err = m.greetAny(t, append([]overlay.Peer{last}, others[:min(len(others), maxGreeted-1)]...))
	switch {
	case moved():
		return errMoved
	case err != nil:
		return err
	case m.ring.Alone():
		return errors.New("no neighbour answered")
	case !m.ring.Joined():
		m.enter()
		m.records.ExtendSynced(ahead, theirs)
	}
	return nil
}

// greetAny greets peers in turn until one answers, and then waits for the
// neighbours that it introduces.
func (m *Member) greetAny(t *sched.Task, peers []overlay.Peer) (err error) {
	answered := false
	for i, p := range peers {
		if answered {
			break
		}
		t.Wait(func(wake func()) {
			if i < len(peers)-1 {
				m.sched.After(greetingTimeout, wake)
			}
			m.ring.Greet(p, func(greetErr error) {
				if answered = answered || greetErr == nil; greetErr != nil {
					err = fmt.Errorf("greeting neighbour %s: %w", p.ID, greetErr)
				}
				wake()
			})
		})
	}
	if !answered {
		return err
	}
	if m.ring.Inviting() {
		t.Wait(func(wake func()) {
			m.ring.AfterInviting(wake)
			m.sched.After(greetingTimeout, wake)
		})
	}
	return nil
}

// lookUpSelf returns a peer that holds the position before the node's, and has
// just answered. While the node joins, the answer lists the holders.
func (m *Member) lookUpSelf(t *sched.Task, through overlay.Peer) (last overlay.Peer, located *pb.Located, err error) {
	self, seed := m.ring.Self(), m.seeds.find(through.ID)
	frame, err := m.ring.Calls().Ask(t, through, wire.RouteFrame(&pb.Route{
		Target:    []byte(wire.JustBefore(self.Position)),
		Request:   wire.LocateRequest(!m.ring.Joined()),
		Avoid:     []byte(self.ID),
		Upkeep:    true,
		Bootstrap: seed != nil && !seed.recalled && m.ring.Alone(),
	}))
	if err != nil {
		return last, nil, err
	}
	path := m.ring.DecodePeers(frame.GetReply().GetPath())
	if len(path) == 0 || path[len(path)-1].ID == self.ID {
		return last, nil, errors.New("the lookup named no peer")
	}
	return path[len(path)-1], frame.GetReply().GetResult().GetLocated(), nil
}
