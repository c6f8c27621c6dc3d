package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

type upkeepState struct {
	heartbeat, announcement, bulletin, chores alarm
	// pace is the time from one heartbeat to the next.
	pace time.Duration
	// beats and rounds count heartbeats and chores, to take neighbours in turn.
	beats, rounds int
	selfCheck     selfCheck
	// lost holds evicted peers, oldest first. They may be the far side of a
	// partition.
	lost []lostPeer
}

type lostPeer struct {
	overlay.Peer
	since time.Time
	// recalled is set if it was lost before this run.
	recalled bool
}

func (n *Node) quickenHeartbeat() {
	n.upkeep.pace = fastHeartbeat
	if n.short() {
		n.upkeep.heartbeat.set(n.env, reactionDelay)
	} else {
		n.upkeep.heartbeat.set(n.env, n.jitter(fastHeartbeat))
	}
}

// heartbeat compares views with the successor and one more neighbour, and on
// a side that is short, with the peer that sees furthest.
func (n *Node) heartbeat() {
	if !n.joining.joined || n.leaving {
		return
	}
	n.bridgeGap()
	if n.Alone() {
		return
	}
	n.upkeep.heartbeat.set(n.env, n.jitter(n.upkeep.pace))
	n.upkeep.pace = min(3*n.upkeep.pace, slowHeartbeat)
	n.upkeep.beats++

	all := n.ring.neighbours
	chosen := []*link{all[0], all[len(all)-1-n.upkeep.beats%len(all)]}
	if n.short() {
		if ahead := responsive(n.successors()); len(ahead) > 0 && len(ahead) < n.Neighbours {
			chosen = append(chosen, ahead[len(ahead)-1])
		}
		if behind := responsive(n.predecessors()); len(behind) > 0 && len(behind) < n.Neighbours {
			chosen = append(chosen, behind[0])
		}
	}
	for i, l := range chosen {
		if !slices.Contains(chosen[:i], l) {
			n.greet(l.Peer, withView, nil)
		}
	}
}

func responsive(links []*link) []*link {
	return slices.DeleteFunc(slices.Clone(links), func(l *link) bool { return l.Suspect })
}

// chores are the slow part of upkeep.
func (n *Node) chores() {
	if n.leaving {
		return
	}
	now := n.env.Now()
	n.upkeep.chores.set(n.env, n.jitter(choresInterval))
	n.upkeep.rounds++

	n.discard(n.Store.Expire(now))
	n.deliveries.trim(now)
	n.authors.trim(now)
	n.census.trim(now)
	n.expireCopies(now)
	n.reviewDetours()
	for _, l := range n.links.clockwise {
		// The end that asked for a link checks on it first, for both.
		limit := quietLimit
		if !l.Outbound && !l.Pinned {
			limit += 2 * choresInterval
		}
		if now.Sub(l.heard) > limit {
			n.greet(l.Peer, withoutView, nil)
		}
	}
	if !n.joining.joined {
		return
	}
	if neighbours := n.ring.neighbours; len(neighbours) > 0 {
		n.repairFrom(neighbours[n.upkeep.rounds%len(neighbours)])
	}
	n.lookForLost(now)
	n.hintAtOverlaps()
}

func (n *Node) rememberLost(p overlay.Peer, recalled bool) {
	lost := slices.DeleteFunc(n.upkeep.lost, func(l lostPeer) bool { return l.ID == p.ID })
	lost = append(lost, lostPeer{p, n.env.Now(), recalled})
	n.upkeep.lost = lost[max(0, len(lost)-maxLost):]
}

// lookForLost seeks through one lost peer, and through a seed if nobody else
// is left. The longer a peer has been gone, the less often it is tried.
func (n *Node) lookForLost(now time.Time) {
	const eagerFor = 30 * time.Minute
	n.upkeep.lost = slices.DeleteFunc(n.upkeep.lost, func(l lostPeer) bool {
		return now.Sub(l.since) > lostMemory || n.links.byID[l.ID] != nil
	})
	if lost := n.upkeep.lost; len(lost) > 0 {
		chosen := lost[n.Rand.IntN(len(lost))]
		if n.Alone() || n.Rand.Int64N(int64(now.Sub(chosen.since))+1) < int64(eagerFor) {
			n.seekInBackground(chosen.Peer)
		}
	}
	if seeds := n.joining.seeds; n.Alone() && n.joining.seeded && len(seeds) > 0 {
		n.seekInBackground(seeds[n.Rand.IntN(len(seeds))].Peer)
	}
}
