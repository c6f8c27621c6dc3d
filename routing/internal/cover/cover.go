// Package cover keeps the links of a continuous-discrete network: a peer maps
// its own arc through the network's functions, and links to every peer whose
// arc meets one of the images.
package cover

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// rest can be long, since the core wakes an overlay when an arc changes.
	rest = 10 * time.Minute
	// firstRetry doubles for as long as an image has a gap.
	firstRetry = time.Second
	// maxOutbound bounds the links of a node whose arc is far too large, as
	// when it is cut off from most of the ring.
	maxOutbound = 256
	// maxRounds bounds the questions for one image in one pass.
	maxRounds = 64
	// MaxAnswer bounds the peers in an answer.
	MaxAnswer = 32
)

// A Cover is one node's links of this kind. Embedding it makes a table an
// [overlay.Responder].
type Cover struct {
	node  overlay.Node
	retry time.Duration
}

// New returns a cover with no links yet.
func New(node overlay.Node) *Cover { return &Cover{node: node, retry: firstRetry} }

// Keep links to the peers on the images, drops all other outbound links, and
// returns the time until it should run again.
func (c *Cover) Keep(t overlay.Task, images ...fraction.Stretch) time.Duration {
	t.Each(len(images), func(t overlay.Task, i int) { c.fill(t, images[i]) })

	needed := make(map[*overlay.Link]bool)
	for _, image := range images {
		for _, l := range c.linksOn(image) {
			needed[l] = len(needed) < maxOutbound
		}
	}
	for _, l := range slices.Collect(c.node.Links()) {
		switch {
		case needed[l] && !l.Outbound:
			// This does not wait, and cannot fail, since the peer is a link.
			_ = t.Link(l.Peer)
		case !needed[l] && l.Outbound:
			c.node.Unlink(l.ID)
		}
	}
	if !slices.ContainsFunc(images, func(image fraction.Stretch) bool { return c.firstGap(image) != "" }) {
		c.retry = firstRetry
		return rest
	}
	c.retry = min(2*c.retry, rest)
	return c.retry
}

// nearest returns the link on or nearest before a position, if there is any.
func (c *Cover) nearest(p overlay.Position) *overlay.Link {
	for l := range c.node.LinksBefore(p) {
		return l
	}
	return nil
}

// linksOn returns the links whose arcs meet a stretch, in clockwise order.
func (c *Cover) linksOn(s fraction.Stretch) []*overlay.Link {
	links := slices.Collect(s.Links(c.node))
	if l := c.nearest(fraction.End(s.First)); l != nil && l.Owns.Contains(fraction.End(s.First)) && !slices.Contains(links, l) {
		links = append(links, l)
	}
	slices.Reverse(links)
	return links
}

// firstGap returns the first position of an image that no link owns, if any.
func (c *Cover) firstGap(image fraction.Stretch) overlay.Position {
	point, own := fraction.End(image.First), c.node.Self().Owns
	for range maxOutbound {
		owns := own
		if l := c.nearest(point); l != nil && !own.Contains(point) {
			owns = l.Owns
		}
		if !owns.Contains(point) {
			return point
		}
		left := fraction.Stretch{First: point.Fraction(), Last: image.Last}
		if owns.From == owns.To || owns.To.Fraction() == point.Fraction() || !left.Contains(owns.To.Fraction()) {
			break
		}
		point = fraction.End(owns.To.Fraction())
	}
	return ""
}

// fill closes the gaps in an image, until it finds nobody for one.
func (c *Cover) fill(t overlay.Task, image fraction.Stretch) {
	for range maxRounds {
		gap := c.firstGap(image)
		if gap == "" {
			return
		}
		// A link that ends at the gap, or that reached over it until lately,
		// knows who follows it. Failing that, the predecessor's image ends where
		// this one begins. A lookup comes last: it may need this very link.
		guide := c.nearest(gap)
		if guide != nil && !guide.Outbound && guide.Owns.To.Fraction() != gap.Fraction() {
			guide = c.nearest(c.node.Self().Position)
		}
		var strangers []overlay.Peer
		if guide != nil && !guide.Suspect {
			strangers = c.strangers(Ask(t, guide.Peer, fraction.Stretch{First: gap.Fraction() - 1, Last: image.Last}))
		}
		if !c.linkAny(t, strangers) {
			location, err := t.Owner(gap)
			if err != nil || !c.linkAny(t, c.strangers(location.Holders[:1])) {
				return
			}
		}
	}
}

func (c *Cover) strangers(peers []overlay.Peer) []overlay.Peer {
	self := c.node.Self().ID
	return slices.DeleteFunc(peers, func(p overlay.Peer) bool { return p.ID == self || c.node.Link(p.ID) != nil })
}

func (c *Cover) linkAny(t overlay.Task, peers []overlay.Peer) (linked bool) {
	t.Each(len(peers), func(t overlay.Task, i int) { linked = t.Link(peers[i]) == nil || linked })
	return linked
}

// Ask returns the first of a peer's links whose arcs meet a stretch, in
// clockwise order, or none if the peer does not answer.
func Ask(t overlay.Task, guide overlay.Peer, s fraction.Stretch) []overlay.Peer {
	body := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, s.First), s.Last)
	answer, _ := t.Ask(guide, overlay.Message{Body: body})
	return answer.Peers[:min(len(answer.Peers), MaxAnswer)]
}

// Respond answers [Ask].
func (c *Cover) Respond(_ peer.ID, question overlay.Message) (answer overlay.Answer, err error) {
	var s fraction.Stretch
	if size, err := binary.Decode(question.Body, binary.BigEndian, &s); err != nil || size != len(question.Body) {
		return answer, errors.New("the question is no stretch of the ring")
	}
	for _, l := range c.linksOn(s) {
		if !l.Suspect && len(answer.Peers) < MaxAnswer {
			answer.Peers = append(answer.Peers, l.Peer)
		}
	}
	return answer, nil
}
