package lifecycle

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxCached bounds the peers that a node keeps to find its way back.
	maxCached = 24
	// cacheDelay gathers a burst of changes into one write.
	cacheDelay = time.Second
)

// A PeerCache keeps a node's place and some of its links for its next run. A nil
// PeerCache keeps nothing.
type PeerCache struct {
	ring  *membership.Ring
	last  *pb.Whereabouts
	save  func(*pb.Whereabouts)
	alarm sched.Alarm
	// awaited are lost holders, whom the next run must wait for too.
	awaited  []overlay.Peer
	pointers []*pb.Offer
}

// NewPeerCache takes what the last run saved, or nil.
func NewPeerCache(s *sched.Scheduler, ring *membership.Ring, last *pb.Whereabouts, save func(*pb.Whereabouts)) *PeerCache {
	c := &PeerCache{ring: ring, last: last, save: save}
	c.alarm = s.NewAlarm(c.write)
	return c
}

// Flush saves now what would have been saved soon.
func (c *PeerCache) Flush() {
	if c != nil && c.alarm.Pending() {
		c.alarm.Clear()
		c.write()
	}
}

// Await keeps lost holders in the cache as the node's successors, until the next call.
func (c *PeerCache) Await(lost []overlay.Peer) {
	if c != nil {
		c.awaited = lost[:min(len(lost), c.ring.Holders(), maxCached/2)]
		c.changed()
	}
}

// Point keeps the pointers to records that the node has yet to fetch.
func (c *PeerCache) Point(pointers []*pb.Offer) {
	if c != nil && len(pointers)+len(c.pointers) > 0 {
		c.pointers = pointers
		c.changed()
	}
}

func (c *PeerCache) changed() {
	if c != nil {
		c.alarm.Set(cacheDelay)
	}
}

func (c *PeerCache) stop() {
	if c != nil {
		c.alarm.Clear()
	}
}

// write leaves the saved peers alone if the node has no link to put in their place.
func (c *PeerCache) write() {
	if len(c.ring.Links()) == 0 || c.ring.Leaving() {
		return
	}
	// Neighbours come first. Distant links help if all of those have gone.
	distant := slices.DeleteFunc(slices.Clone(c.ring.Links()), func(l *membership.Link) bool { return l.Neighbour })
	links := slices.Concat(c.ring.Neighbours(), distant)
	saved := &pb.Whereabouts{Place: c.ring.EncodedSelf().GetPlace(), Client: c.ring.Client(), Pointers: c.pointers}
	for _, p := range c.awaited {
		saved.Peers = append(saved.Peers, wire.EncodePeer(p))
	}
	for _, l := range links {
		if len(saved.Peers) < maxCached && !slices.ContainsFunc(c.awaited, func(p overlay.Peer) bool { return p.ID == l.ID }) {
			saved.Peers = append(saved.Peers, l.Encoded())
		}
	}
	c.save(saved)
}

// Recall takes up the place and the peers of the last run. It comes before Start.
func (m *Member) Recall() {
	if m.cache == nil || m.cache.last == nil {
		return
	}
	peers := m.cache.last.GetPeers()
	m.recalled = m.ring.DecodePeers(peers[:min(len(peers), maxCached)])
	// Until they are back, a ring that it finds may be a part of the old one, without their records.
	for _, successor := range m.recalled[:min(len(m.recalled), m.ring.Holders())] {
		m.records.SuccessorLost(successor)
	}
	if place := overlay.Position(m.cache.last.GetPlace()); m.ring.Placed && wire.CheckPlace(place) == nil {
		m.sitAt(place)
		m.seeking.placed = true
		m.records.RecallPointers(m.cache.last.GetPointers())
	}
}
