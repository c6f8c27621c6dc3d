// Package can is the content-addressable network. Peers share out a torus of d
// dimensions by halving it again and again, and link to those whose zones touch
// their own. A peer has about 2d links, and a lookup takes about d/4·n^(1/d) hops.
//
// A zone's path in the tree of halvings is its coordinates' bits interleaved, so
// each zone is an arc of the ring. Peers choose their places.
//
// A joiner takes half the zone round a random point. When a peer goes, its predecessor's zone grows
// over it. If that is no box of the tree, then after eight seconds a leaf moves into the gap, and its
// sibling takes over its zone.
package can

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/cover"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	defaultDimensions, minDimensions, maxDimensions = 4, 2, 8
	maxLandmarks                                    = 8
	// maxFaces bounds the zones that a node follows beside its own.
	maxFaces = 256
	// maxRounds bounds how often one pass finds that a neighbour is smaller than it seemed.
	maxRounds = 8
)

// An Option is a setting for [New].
type Option func(*settings)

type settings struct {
	dimensions int
	landmarks  []peer.AddrInfo
}

// WithDimensions sets d, from 2 to 8. The default is 4. Peers with different numbers
// refuse each other.
func WithDimensions(d int) Option { return func(s *settings) { s.dimensions = d } }

// WithLandmarks places a peer by the order of its round trips to up to 8 hosts, so
// that near peers get near zones. That crowds some parts of the space and leaves
// others empty. Give every peer the same list.
func WithLandmarks(hosts ...peer.AddrInfo) Option {
	return func(s *settings) { s.landmarks = slices.Clone(hosts) }
}

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	s := settings{dimensions: defaultDimensions}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string {
	if s.dimensions == defaultDimensions {
		return "can"
	}
	return fmt.Sprint("can-", s.dimensions)
}

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	switch {
	case s.dimensions < minDimensions || s.dimensions > maxDimensions:
		return nil, fmt.Errorf("%d dimensions are out of range: give WithDimensions %d to %d", s.dimensions, minDimensions, maxDimensions)
	case len(s.landmarks) > maxLandmarks:
		return nil, fmt.Errorf("%d landmarks are too many: give WithLandmarks at most %d", len(s.landmarks), maxLandmarks)
	}
	return &table{node: node, links: cover.New(node), space: newSpace(s.dimensions), landmarks: s.landmarks}, nil
}

type table struct {
	node      overlay.Node
	links     *cover.Cover
	space     space
	landmarks []peer.AddrInfo
	tiling
}

// Maintain implements [overlay.Table].
func (c *table) Maintain(t overlay.Task) (rest time.Duration) {
	if c.node.Self().Owns == (overlay.Arc{}) {
		return time.Second
	}
	mend := c.mend(t)
	var kept []fraction.Stretch
	for range maxRounds {
		points := c.pointsBeyondFaces()
		if kept != nil && slices.Equal(points, kept) {
			return min(rest, mend)
		}
		kept, rest = append([]fraction.Stretch{}, points...), c.links.Keep(t, points...)
	}
	return time.Second
}

// pointsBeyondFaces returns a point in each zone that touches the node's, as far as
// its links show where those zones end.
func (c *table) pointsBeyondFaces() (points []fraction.Stretch) {
	var faces []face
	for b := range boxesOf(c.node.Self().Owns) {
		faces = slices.AppendSeq(faces, c.space.facing(b))
	}
	for ; len(faces) > 0 && len(points) < maxFaces; faces = faces[1:] {
		f := faces[0]
		owned, known := c.arcAt(f.corner())
		if whole := f.stretch(); known && f.depth < 64 && (!owned.Contains(whole.First) || !owned.Contains(whole.Last)) {
			faces = append(faces, c.space.split(f)...)
		} else {
			points = append(points, fraction.Stretch{First: f.corner(), Last: f.corner()})
		}
	}
	return points
}

// arcAt returns the arc of a point's owner, if that is the node or a link.
func (c *table) arcAt(point uint64) (fraction.Stretch, bool) {
	owns := c.node.Self().Owns
	for l := range c.node.LinksBefore(fraction.End(point)) {
		if !owns.Contains(fraction.End(point)) {
			owns = l.Owns
		}
		break
	}
	return fraction.Of(owns), owns.Contains(fraction.End(point))
}

// NextHops implements [overlay.Table]. Some zone that touches the node's is always
// nearer to the target.
func (c *table) NextHops(route overlay.Route) []overlay.Hop {
	target := route.Target.Fraction()
	own := c.space.distance(c.node.Self().Owns, target)
	var choices []rank.Choice
	for l := range c.node.Links() {
		if l.Suspect {
			continue
		}
		if route.EndsAt(l) {
			choices = append(choices, rank.Choice{Link: l})
		} else if left := c.space.distance(l.Owns, target); left < own {
			choices = append(choices, rank.Choice{Link: l, Left: left + 1})
		}
	}
	return rank.Hops(choices)
}
