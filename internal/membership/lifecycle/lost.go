package lifecycle

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxLost    = 32
	lostMemory = 24 * time.Hour
	// After eagerFor, the longer a peer has been gone, the less often it is tried.
	eagerFor = 30 * time.Minute
)

// lostPeers were evicted, and may be the far side of a partition. The oldest is first.
type lostPeers []lostPeer

type lostPeer struct {
	overlay.Peer
	since time.Time
	// recalled is set if it was lost before this run.
	recalled bool
}

func (ls *lostPeers) note(p overlay.Peer, now time.Time, recalled bool) {
	lost := slices.DeleteFunc(*ls, func(l lostPeer) bool { return l.ID == p.ID })
	lost = append(lost, lostPeer{p, now, recalled})
	*ls = lost[max(0, len(lost)-maxLost):]
}

func (ls *lostPeers) trim(now time.Time, isBack func(peer.ID) bool) {
	*ls = slices.DeleteFunc(*ls, func(l lostPeer) bool { return now.Sub(l.since) > lostMemory || isBack(l.ID) })
}

func (ls lostPeers) anyInThisRun() bool {
	return slices.ContainsFunc(ls, func(l lostPeer) bool { return !l.recalled })
}

// pick draws one to try. Unless the need is urgent, it may pass.
func (ls lostPeers) pick(r *rand.Rand, now time.Time, urgent bool) (overlay.Peer, bool) {
	if len(ls) == 0 {
		return overlay.Peer{}, false
	}
	chosen := ls[r.IntN(len(ls))]
	return chosen.Peer, urgent || r.Int64N(int64(now.Sub(chosen.since))+1) < int64(eagerFor)
}
