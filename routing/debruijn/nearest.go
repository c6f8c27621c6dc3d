package debruijn

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// checkPause is the time between two looks for newcomers, which are free unless
	// there are some. It also bounds what churn costs.
	checkPause = 2 * time.Minute
	// firstRetry doubles, up to checkPause, for as long as the image has a gap.
	firstRetry = time.Second
	// maxOutbound bounds the links of a node whose arc is far too large, as when it is
	// cut off from most of the ring.
	maxOutbound = 256
	// maxPerShare bounds the links for one share: its nearest holder, and others while
	// that has yet to fetch the share.
	maxPerShare = 2
)

// nearest keeps a link to the nearest holder of each arc in a node's image.
type nearest struct {
	node      overlay.Node
	roster    roster
	nextCheck time.Time
	retry     time.Duration
}

func newNearest(node overlay.Node) *nearest { return &nearest{node: node, retry: firstRetry} }

// keep makes and drops links, and returns the time until it should run again.
func (n *nearest) keep(t overlay.Task, image fraction.Stretch) time.Duration {
	// What the node holds is never a gap, so no lookup would say where the share before it ends.
	self := n.node.Self()
	n.roster.learn(self.Owns, []overlay.Peer{self.Peer})
	// The roster has stand-ins for lost links, which need not wait for the rest.
	n.relink(t, image)
	if now := n.node.Now(); !now.Before(n.nextCheck) {
		n.nextCheck = now.Add(checkPause)
		n.check(t)
	}
	n.locate(t, n.gaps(image))
	n.roster.trim(n.roster.shares(image, n.holders()))
	n.measure(t)
	n.relink(t, image)
	if len(n.gaps(image)) == 0 {
		n.retry = firstRetry
		return n.nextCheck.Sub(n.node.Now())
	}
	n.retry = min(2*n.retry, checkPause)
	return n.retry
}

// holders is how many peers hold a key.
func (n *nearest) holders() int {
	count, holds := 1, n.node.Self().Holds
	for l := range n.node.Links() {
		if !holds.Contains(l.Position) {
			break
		}
		count++
	}
	return count
}

// region is what a link has links for. One that has fetched nothing yet has its own arc.
func region(l *overlay.Link) overlay.Arc { return cmp.Or(l.Holds, l.Owns) }

// relink links to the peers that it chooses, and then drops the other outbound links.
func (n *nearest) relink(t overlay.Task, image fraction.Stretch) {
	var chosen []*candidate
	// A new link may fail, or turn out to hold less than the roster says.
	for range maxPerShare + 1 {
		chosen = n.choose(image)
		missing := slices.DeleteFunc(slices.Clone(chosen), func(c *candidate) bool { return c.linked })
		if len(missing) == 0 {
			break
		}
		t.Each(len(missing), func(t overlay.Task, i int) {
			c := missing[i]
			if c.linked = t.Link(c.Peer) == nil; !c.linked {
				c.fail(n.node.Now())
			}
		})
	}
	keep := make(map[peer.ID]bool, len(chosen))
	for _, c := range chosen {
		keep[c.ID] = true
	}
	for _, c := range n.roster {
		c.linked = c.linked && keep[c.ID]
	}
	for _, l := range slices.Collect(n.node.Links()) {
		if l.Outbound && !keep[l.ID] {
			n.node.Unlink(l.ID)
		}
	}
}

// choose returns the nearest holder of each share that the node does not hold itself.
func (n *nearest) choose(image fraction.Stretch) (chosen []*candidate) {
	for _, c := range n.roster {
		if l := n.node.Link(c.ID); c.linked && (l == nil || !l.Outbound) {
			c.fail(n.node.Now())
		}
	}
	self := n.node.Self()
	for _, s := range n.roster.shares(image, n.holders()) {
		if self.Holds.Contains(s.last) {
			continue
		}
		able := slices.DeleteFunc(s.holders, func(c *candidate) bool { return c.rtt == 0 || c.rtt == unreachable || c.ID == self.ID })
		slices.SortStableFunc(able, byDistance)
		for _, c := range able[:min(len(able), maxPerShare)] {
			if len(chosen) < maxOutbound && !slices.Contains(chosen, c) {
				chosen = append(chosen, c)
			}
			if l := n.node.Link(c.ID); l == nil || region(l).Contains(s.last) {
				break
			}
		}
	}
	return chosen
}

func byDistance(a, b *candidate) int {
	return cmp.Or(cmp.Compare(a.rtt, b.rtt), cmp.Compare(a.lot, b.lot))
}
