package lifecycle

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// deadlockLimit is how long others may wait on a node that itself waits on
	// joining seeds, before it takes that for a cycle and founds a ring.
	deadlockLimit = 15 * time.Second
	// maxRingDistance ends the rumour of a ring that goes round such a cycle.
	maxRingDistance = 16
)

// seeds are the peers that a node tries to join through.
type seeds struct {
	// all has the bootstrap peers first.
	all []*seed
	// worked is set once any has led to a ring.
	worked bool
	// firstAsked is when somebody first tried to join through this node.
	firstAsked time.Time
}

type seed struct {
	overlay.Peer
	// recalled is set if it was a link once, and is no bootstrap peer.
	recalled bool
	// err is why the last attempt failed.
	err error
	// waitsOnUs is set if it has tried to join through this node.
	waitsOnUs bool
	// heard is set once it speaks in this attempt, and silent if it did not in the last.
	heard, silent bool
}

func newSeeds(self peer.ID, bootstrap []peer.AddrInfo, known []overlay.Peer) (ss seeds) {
	add := func(p overlay.Peer, recalled bool) {
		if s := ss.find(p.ID); s != nil {
			s.Addrs = slices.Concat(s.Addrs, p.Addrs)
		} else if p.ID != self {
			ss.all = append(ss.all, &seed{Peer: p, recalled: recalled})
		}
	}
	for _, info := range bootstrap {
		add(overlay.Peer{ID: info.ID, Addrs: info.Addrs}, false)
	}
	for _, p := range known {
		add(p, true)
	}
	return ss
}

func (ss *seeds) find(id peer.ID) *seed {
	if i := slices.IndexFunc(ss.all, func(s *seed) bool { return s.ID == id }); i >= 0 {
		return ss.all[i]
	}
	return nil
}

// proven reports whether there are seeds that are known to lead to a ring.
func (ss *seeds) proven() bool { return ss.worked && len(ss.all) > 0 }

func (ss *seeds) random(r *rand.Rand) overlay.Peer { return ss.all[r.IntN(len(ss.all))].Peer }

// anyBootstrap reports whether the node was told to have company.
func (ss *seeds) anyBootstrap() bool { return len(ss.all) > 0 && !ss.all[0].recalled }

func (ss *seeds) beingTried(id peer.ID) bool {
	s := ss.find(id)
	return !ss.worked && s != nil && s.err == nil
}

func (ss *seeds) failures() error {
	var failures []error
	for _, s := range ss.all {
		if s.err != nil && !s.recalled {
			failures = append(failures, fmt.Errorf("bootstrap peer %s: %w", s.ID, s.err))
		}
	}
	return errors.Join(failures...)
}

func (ss *seeds) noteHeard(from peer.ID) {
	if s := ss.find(from); s != nil {
		s.heard = true
	}
}

// noteWaiting takes a peer that waits on this node to join.
func (ss *seeds) noteWaiting(id peer.ID, now time.Time) {
	if ss.firstAsked.IsZero() {
		ss.firstAsked = now
	}
	if s := ss.find(id); s != nil {
		// That it spoke is then no sign of a ring. The rumour of one would go round those that wait.
		s.waitsOnUs, s.heard = true, false
	}
}

// ringDistance counts the seeds between this node and a ring; zero if it knows
// of no such chain.
func (ss *seeds) ringDistance() (least uint32) {
	for _, s := range ss.all {
		var distance uint32
		if theirs := wire.RingDistanceOf(s.err); theirs > 0 && theirs < maxRingDistance {
			distance = theirs + 1
		} else if wire.ReasonOf(s.err) != pb.Refusal_JOINING && (s.heard || s.err != nil && !s.silent) {
			distance = 1
		}
		if distance > 0 && (least == 0 || distance < least) {
			least = distance
		}
	}
	return least
}

// worthWaitingFor reports whether a seed may yet bring a ring. It breaks the deadlock
// of bootstrap peers that list each other: of those that wait on one another, the
// lowest ID waits no more.
func (ss *seeds) worthWaitingFor(self peer.ID, now time.Time) bool {
	stuck := !ss.firstAsked.IsZero() && now.Sub(ss.firstAsked) > deadlockLimit
	return ss.ringDistance() > 0 || slices.ContainsFunc(ss.all, func(s *seed) bool {
		if wire.ReasonOf(s.err) == pb.Refusal_JOINING {
			return !stuck && (!s.waitsOnUs || s.ID < self)
		}
		// A seed that answers has a ring, whatever went wrong further on.
		return !s.silent
	})
}
