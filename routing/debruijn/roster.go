package debruijn

import (
	"cmp"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxListed bounds a roster. It needs about (base+1)·holders entries.
	maxListed = 1024
	// unreachable is the round trip of a peer that did not answer.
	unreachable = time.Hour
	// A peer is pinged again after pingPause, or after failurePause if it did not answer.
	pingPause, failurePause = 6 * time.Hour, 10 * time.Minute
)

// A roster lists the peers that hold part of a node's image, in ring order.
type roster []*candidate

type candidate struct {
	overlay.Peer
	// rtt is zero until the peer has been pinged.
	rtt time.Duration
	// lot breaks ties, so that neighbours on a LAN do not all depend on one holder.
	lot uint64
	// due is when to ping it again.
	due time.Time
	// linked is set while the node means to have a link to it.
	linked bool
	// checked is where its held arc ended when it last named the peers there.
	checked overlay.Position
}

// fail sets a peer aside for a while.
func (c *candidate) fail(now time.Time) {
	c.rtt, c.due, c.linked = unreachable, now.Add(failurePause), false
}

// learn takes some peers to be all that there are on an arc. Those that were
// unreachable get another chance.
func (r *roster) learn(arc overlay.Arc, peers []overlay.Peer) {
	*r = slices.DeleteFunc(*r, func(c *candidate) bool {
		return arc.Contains(c.Position) && (c.rtt == unreachable || !slices.ContainsFunc(peers, func(p overlay.Peer) bool { return p.ID == c.ID }))
	})
	for _, p := range peers {
		switch i, found := r.find(p.Position); {
		case !arc.Contains(p.Position):
		case found:
			(*r)[i].Peer = p
		case len(*r) < maxListed:
			*r = slices.Insert(*r, i, &candidate{Peer: p})
		}
	}
}

func (r roster) find(p overlay.Position) (int, bool) {
	return slices.BinarySearchFunc(r, p, func(c *candidate, p overlay.Position) int { return cmp.Compare(c.Position, p) })
}

// agrees reports whether a link's held arc spans as many listed peers as a key has
// holders. If not, somebody has joined or left there.
func (r roster) agrees(holds overlay.Arc, holders int) bool {
	count := 0
	for _, c := range r {
		if holds.Contains(c.Position) {
			count++
		}
	}
	return count == holders
}

// A share is the part of the image that one peer owns.
type share struct {
	// last is its last point. Whoever holds that, and sits before the share, holds it all.
	last    overlay.Position
	holders []*candidate
}

// shares cuts an image up among its owners.
func (r roster) shares(image fraction.Stretch, holders int) (shares []share) {
	for i, owner := range r {
		owns := fraction.Of(overlay.Arc{From: owner.Position, To: r[(i+1)%len(r)].Position})
		if !owns.Overlaps(image) {
			continue
		}
		if owns.Contains(image.Last) {
			owns.Last = image.Last
		}
		s := share{last: fraction.End(owns.Last)}
		for back := range min(holders, len(r)) {
			s.holders = append(s.holders, r[(i-back+len(r))%len(r)])
		}
		shares = append(shares, s)
	}
	return shares
}

// trim forgets the peers that hold none of the shares.
func (r *roster) trim(shares []share) {
	needed := make(map[*candidate]bool, len(*r))
	for _, s := range shares {
		for _, c := range s.holders {
			needed[c] = true
		}
	}
	*r = slices.DeleteFunc(*r, func(c *candidate) bool { return !needed[c] })
}
