package membership

import (
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A peer says for itself what it owns and holds, and requests go by that. So it is
// believed only as far as the peers after it leave room: it owns nothing past the
// next one, and holds nothing past as many as a key has holders.

// claim notes the arcs in a link's Hello, and reports whether they are new.
func (l *Link) claim(hello *pb.Hello) bool {
	if string(l.ownsUntil) == string(hello.GetOwnsUntil()) && string(l.holdsUntil) == string(hello.GetHoldsUntil()) {
		return false
	}
	l.ownsUntil, l.holdsUntil = wire.DecodePosition(hello.GetOwnsUntil()), wire.DecodePosition(hello.GetHoldsUntil())
	return true
}

func (l *Link) claimsToOwn(p overlay.Position) bool {
	return overlay.Arc{From: l.Position, To: l.ownsUntil}.Contains(p)
}

func (r *Ring) checkClaims(l *Link) { r.checkClaimsAt(r.links.through(l.Position) - 1) }

// checkClaimsOver follows the coming or going of a link, which may lie in the arcs of those before it.
func (r *Ring) checkClaimsOver(p overlay.Position) {
	count, end := len(r.links.clockwise), r.links.through(p)
	for back := range min(r.cfg.Holders+1, count) {
		r.checkClaimsAt((end - 1 - back + count) % count)
	}
}

func (r *Ring) checkClaimsAt(i int) {
	l := r.links.clockwise[i]
	l.Owns, l.Holds = r.believable(i, l.ownsUntil, 1), r.believable(i, l.holdsUntil, r.cfg.Holders)
}

// believable cuts the i-th link's arc off at the count-th link after it.
func (r *Ring) believable(i int, until overlay.Position, count int) overlay.Arc {
	links := r.links.clockwise
	if until == "" {
		return overlay.Arc{}
	}
	arc := overlay.Arc{From: links[i].Position, To: until}
	if limit := links[(i+count)%len(links)].Position; count < len(links) && arc.Contains(limit) {
		arc.To = limit
	}
	return arc
}
