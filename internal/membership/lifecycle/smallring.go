package lifecycle

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A ring is small if it has up to smallRing servers, and so many lookups list them all.
	smallRing, maxListings = 40, 8
	// largeRingRest is how long a ring that is not small is taken to stay so.
	largeRingRest = 2 * time.Hour
)

// coverSmallRing has a client behind a NAT link to every server of a small ring that has
// room to spare. A connection through a relay takes a second or more, and one that the
// client has made beforehand saves each server that.
func (m *Member) coverSmallRing(t overlay.Task) {
	g, now := &m.gateways, m.sched.Now()
	tight := func(l *membership.Link) bool { return !l.Roomy }
	if m.wantedGateways != membership.EnoughGateways || now.Before(g.nextCover) || slices.ContainsFunc(m.ring.Links(), tight) {
		return
	}
	g.nextCover = now.Add(gatewayRest / 2)
	servers, err := listRing(t, m.ring.Links()[0].Position)
	switch {
	case err != nil:
	case servers == nil:
		g.nextCover = now.Add(largeRingRest)
		nearest := slices.SortedStableFunc(slices.Values(m.ring.Links()), func(a, b *membership.Link) int { return cmp.Compare(a.RTT, b.RTT) })
		for _, l := range nearest[min(len(nearest), m.wantedGateways):] {
			m.ring.Release(l.ID, membership.Outbound)
		}
	default:
		t.Each(len(servers), func(t overlay.Task, i int) {
			if p := servers[i]; m.ring.Link(p.ID) == nil && m.openGateway(t, p) == nil && tight(m.ring.Link(p.ID)) {
				m.ring.Release(p.ID, membership.Outbound)
			}
		})
	}
}

// listRing returns nil for a ring that is not small.
func listRing(t overlay.Task, from overlay.Position) (servers []overlay.Peer, _ error) {
	lookups := 0
	for p, err := range wire.WalkBack(from, func(p overlay.Position) (overlay.Location, error) {
		lookups++
		return t.Locate(p)
	}) {
		if servers = append(servers, p); err != nil || len(servers) > smallRing || lookups > maxListings {
			return nil, err
		}
	}
	return servers, nil
}
