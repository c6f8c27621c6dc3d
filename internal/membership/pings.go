package membership

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// An overlay links to a peer soon after it has pinged it, among so many others.
const maxPings, pingMemory = 16, time.Minute

// pings are the latest, oldest first. Each spares a new link its probe.
type pings []pinged

type pinged struct {
	id   peer.ID
	rtt  time.Duration
	when time.Time
}

// Pinged notes the round trip to a peer that may become a link.
func (r *Ring) Pinged(id peer.ID, rtt time.Duration) {
	r.pings = append(slices.Delete(r.pings, 0, max(0, len(r.pings)+1-maxPings)), pinged{id, rtt, r.sched.Now()})
}

// of returns zero if it has no recent round trip.
func (ps pings) of(id peer.ID, now time.Time) time.Duration {
	for _, p := range slices.Backward(ps) {
		if p.id == id && now.Sub(p.when) < pingMemory {
			return p.rtt
		}
	}
	return 0
}
