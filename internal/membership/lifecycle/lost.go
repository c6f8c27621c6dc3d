package lifecycle

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxLost    = 32
	lostMemory = 24 * time.Hour
	// A lost peer is tried in each round of upkeep, but once the latest loss is older than
	// eagerFor, only every slowPause.
	eagerFor, slowPause = 30 * time.Minute, 100 * time.Second
	// The peers on the far side of a partition are all lost within splitTime.
	splitTime = 2 * time.Minute
)

// lostPeers were evicted, and may be the far side of a partition. The oldest is first.
type lostPeers []lostPeer

type lostPeer struct {
	overlay.Peer
	since, tried time.Time
	// recalled is set if it was lost before this run.
	recalled bool
	// split is set if so many were lost with it that this node may be on the smaller
	// side of a partition.
	split     bool
	bootstrap bool
}

// lasting peers are never given up.
func (l lostPeer) lasting() bool { return l.split || l.bootstrap }

// note takes the number of links that the node has left.
func (ls *lostPeers) note(p lostPeer, links int) {
	lost := append(slices.DeleteFunc(*ls, func(l lostPeer) bool { return l.ID == p.ID }), p)
	recent := lost[slices.IndexFunc(lost, func(l lostPeer) bool { return p.since.Sub(l.since) < splitTime }):]
	if 2*len(recent) >= min(links, maxLost) {
		for i := range recent {
			recent[i].split = true
		}
	}
	if len(lost) > maxLost {
		i := max(0, slices.IndexFunc(lost[:maxLost], func(l lostPeer) bool { return !l.lasting() }))
		lost = slices.Delete(lost, i, i+1)
	}
	*ls = lost
}

func (ls *lostPeers) trim(now time.Time) {
	*ls = slices.DeleteFunc(*ls, func(l lostPeer) bool { return !l.lasting() && now.Sub(l.since) > lostMemory })
}

// forget reports whether a partition may have ended.
func (ls *lostPeers) forget(isBack func(peer.ID) bool) (reunited bool) {
	*ls = slices.DeleteFunc(*ls, func(l lostPeer) bool {
		back := isBack(l.ID)
		reunited = reunited || back && l.split
		return back
	})
	return reunited
}

func (ls lostPeers) has(id peer.ID) bool {
	return slices.ContainsFunc(ls, func(l lostPeer) bool { return l.ID == id })
}

// anyMissed reports whether this run has lost a peer that may still be expected back.
func (ls lostPeers) anyMissed(now time.Time) bool {
	return slices.ContainsFunc(ls, func(l lostPeer) bool { return !l.recalled && now.Sub(l.since) <= lostMemory })
}

func (ls lostPeers) due(now time.Time) bool {
	return len(ls) > 0 && now.Sub(ls[len(ls)-1].since) < eagerFor ||
		!slices.ContainsFunc(ls, func(l lostPeer) bool { return now.Sub(l.tried) < slowPause })
}

// next returns up to count to try: those that have waited longest, and of equals the latest lost.
func (ls lostPeers) next(count int, now time.Time) (peers []overlay.Peer) {
	for range min(count, len(ls)) {
		first := len(ls) - 1
		for i, l := range slices.Backward(ls) {
			if l.tried.Before(ls[first].tried) {
				first = i
			}
		}
		if ls[first].tried.Equal(now) {
			break
		}
		ls[first].tried = now
		peers = append(peers, ls[first].Peer)
	}
	return peers
}

func (m *Member) noteLost(p overlay.Peer, recalled bool) {
	s := m.seeds.find(p.ID)
	m.lost.note(lostPeer{Peer: p, since: m.sched.Now(), recalled: recalled, bootstrap: s != nil && !s.recalled}, len(m.ring.Links()))
}

// forgetLost takes off the list those that are on the node's ring again.
func (m *Member) forgetLost(isBack func(peer.ID) bool) {
	if m.lost.forget(isBack) {
		m.Hooks.Reunited()
	}
}
