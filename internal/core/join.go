package core

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Retries through a seed back off between these; a seed that is itself
	// joining is asked again sooner.
	firstSeedRetry   = 100 * time.Millisecond
	joiningSeedRetry = time.Second
	lastSeedRetry    = 30 * time.Second
	// The first few seeds are tried at once, and the others seedStagger apart.
	eagerSeeds, seedStagger = 3, 100 * time.Millisecond
)

// A Phase is a stage in joining.
type Phase int

// The phases, in order. A lone node returns to Joining when it meets a peer.
const (
	// Joining nodes do not know their neighbours yet.
	Joining Phase = iota
	// Joined nodes can make and serve requests.
	Joined
	// Stocked nodes have also fetched the records that they should hold.
	Stocked
)

type joinState struct {
	phase Phase
	// joined is set once the node has a ring, if only of itself.
	joined bool
	// stocked is set once a repair has run since the node found company.
	stocked bool
	// hadCompany is set once it has had a neighbour.
	hadCompany bool
	seeds      []*seed
	// seeded is set once any seed has led to a ring.
	seeded bool
	// firstAsked is when somebody first tried to join through this node.
	firstAsked time.Time
	// seeks counts lookups of the node's own position, and meetings those
	// among them that began while it was alone.
	seeks, meetings int
	// placing is set while the overlay chooses a place, and seated once it has.
	placing, seated bool
	// stocking is set while a seek fetches the records at its position.
	stocking bool
	// moving is set from leaving one place until joining at the next.
	moving bool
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

func (n *Node) setSeeds(known []overlay.Peer) {
	j := &n.joining
	j.seeds, j.seeded, j.firstAsked = nil, false, time.Time{}
	add := func(p overlay.Peer, recalled bool) {
		if i := slices.IndexFunc(j.seeds, func(s *seed) bool { return s.ID == p.ID }); i >= 0 {
			j.seeds[i].Addrs = slices.Concat(j.seeds[i].Addrs, p.Addrs)
		} else if p.ID != n.ID {
			j.seeds = append(j.seeds, &seed{Peer: p, recalled: recalled})
		}
	}
	for _, info := range n.Seeds {
		add(overlay.Peer{ID: info.ID, Addrs: info.Addrs}, false)
	}
	for _, p := range known {
		add(p, true)
	}
	j.hadCompany = j.hadCompany || len(known) > 0
}

// hasBootstrapPeers reports whether the node was told to have company.
func (n *Node) hasBootstrapPeers() bool {
	return len(n.joining.seeds) > 0 && !n.joining.seeds[0].recalled
}

func (n *Node) join() {
	if len(n.joining.seeds) == 0 {
		n.found()
	}
	for i, s := range n.joining.seeds {
		n.tasks.Go(func(t *task.Task) {
			if i >= eagerSeeds {
				n.sleep(t, time.Duration(i+1-eagerSeeds)*seedStagger)
			}
			n.joinThrough(t, s)
			if s.recalled && n.links.byID[s.ID] == nil {
				// After a restart of the whole network it may be on another ring.
				n.rememberLost(s.Peer, true)
			}
		})
	}
}

// joinThrough goes on even after the node has founded a ring, since the seed
// may come up with a ring of its own.
func (n *Node) joinThrough(t *task.Task, s *seed) {
	worthTrying := func() bool {
		j := &n.joining
		return !j.seeded && !n.leaving && slices.Contains(j.seeds, s) && (!s.recalled || !j.joined || s.err == nil)
	}
	for pause := firstSeedRetry; worthTrying(); pause = min(2*pause, lastSeedRetry) {
		s.heard = false
		if s.err = n.seek(t, s.Peer); s.err == nil {
			n.joining.seeded = true
			return
		}
		s.silent = !s.heard
		if reasonOf(s.err) == pb.Refusal_JOINING {
			pause = min(pause, joiningSeedRetry)
		}
		n.considerFounding()
		n.sleep(t, n.jitter(pause))
	}
}

// Meet makes one ring of this node's and that of a peer it has run into.
func (n *Node) Meet(id peer.ID) {
	if n.role.client {
		if n.role.note(overlay.Peer{ID: id}); len(n.links.clockwise) == 0 {
			n.seam.alarm.set(n.env, 0)
		}
		return
	}
	beingTried := !n.joining.seeded && slices.ContainsFunc(n.joining.seeds, func(s *seed) bool { return s.ID == id && s.err == nil })
	if n.links.byID[id] == nil && n.ring.invited[overlay.Hash(id)] == nil && id != n.ID && !beingTried {
		n.seekInBackground(overlay.Peer{ID: id})
	}
}

// Alone reports whether the node has no neighbour, or as a client no link.
func (n *Node) Alone() bool {
	return len(n.ring.neighbours) == 0 && (!n.role.client || len(n.links.clockwise) == 0)
}

func (n *Node) seekInBackground(through overlay.Peer) {
	if n.joining.seeks >= maxSeeks || n.leaving || n.role.client {
		return
	}
	n.tasks.Go(func(t *task.Task) {
		// A node that never had company would answer every request alone and
		// wrongly, so its requests wait to see what comes of this.
		if !n.joining.hadCompany {
			n.joining.meetings++
			n.reviewPhase()
			defer func() {
				n.joining.meetings--
				n.reviewPhase()
			}()
		}
		// A failure leaves the ring as it was, and upkeep looks again.
		_ = n.seek(t, through)
	})
}

func (n *Node) enterRing() {
	n.joining.joined, n.joining.moving = true, false
	n.reviewRing()
	n.quickenHeartbeat()
	n.restartSelfChecks()
	n.spread(newArc)
	n.upkeep.announcement.set(n.env, 0)
	n.repair.alarm.set(n.env, 0)
	n.seam.alarm.set(n.env, 0)
	n.proximity.alarm.set(n.env, 0)
}

func (n *Node) reviewPhase() {
	j := &n.joining
	if !n.Alone() && !j.hadCompany {
		j.hadCompany, j.stocked = true, false
	}
	phase := Joined
	switch {
	case n.role.client && !n.Alone():
		phase = Stocked
	case !j.joined || j.moving || j.meetings > 0 || len(j.seeds) > 0 && !j.hadCompany:
		phase = Joining
	case j.stocked:
		phase = Stocked
	}
	if phase != j.phase {
		j.phase = phase
		n.env.PhaseChanged(phase)
	}
}

// cutOff reports whether the node is alone against its will.
func (n *Node) cutOff() bool {
	return n.Alone() && (n.hasBootstrapPeers() || slices.ContainsFunc(n.upkeep.lost, func(l lostPeer) bool { return !l.recalled }))
}

// problem says why the node has no ring to work with.
func (n *Node) problem() error {
	if n.joining.moving {
		return nil
	}
	if n.joining.phase != Joining {
		if n.cutOff() {
			return errCutOff
		}
		return nil
	}
	var failures []error
	for _, s := range n.joining.seeds {
		if s.err != nil && !s.recalled {
			failures = append(failures, fmt.Errorf("bootstrap peer %s: %w", s.ID, s.err))
		}
	}
	if len(failures) == 0 && n.role.client {
		return errNoServer
	}
	if len(failures) == 0 {
		return errors.New("still looking for its neighbours")
	}
	return errors.Join(failures...)
}
