// Package mesh is an unstructured overlay in the manner of Gnutella: peers link
// to a few others at random, and a request floods the links until it meets a
// holder. Each request therefore reaches most of the network. It is for small
// networks, and for comparison.
//
// A flood has up to 24 hops, and each peer passes it on once. Joins and other upkeep go greedily
// instead. A flood that finds nobody shows that the mesh has come apart: the request then goes by ring
// order, and its origin links across the gap.
package mesh

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// minDegree is what a peer restores after losing links, whatever it began with.
	minDegree, maxDegree = 4, 64

	firstRetry, rest = time.Second, 10 * time.Minute
)

// An Option is a setting for [New].
type Option func(*settings)

type settings struct{ degree int }

// WithDegree sets how many links a peer seeks when it joins, from 4 to 64. Others'
// links to it come on top. The default is 4; give strong peers more.
func WithDegree(links int) Option { return func(s *settings) { s.degree = links } }

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	s := settings{degree: minDegree}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (settings) Name() string { return "mesh" }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	if s.degree < minDegree || s.degree > maxDegree {
		return nil, fmt.Errorf("a degree of %d is out of range: give WithDegree %d to %d", s.degree, minDegree, maxDegree)
	}
	return &table{node: node, wanted: s.degree, retry: firstRetry}, nil
}

type table struct {
	node   overlay.Node
	wanted int
	retry  time.Duration
	floods floodLog
	// mended is when the node last linked across a gap.
	mended time.Time
}

func inMesh(l *overlay.Link) bool { return l.Outbound || l.Inbound }

func (m *table) degree() (links int) {
	for l := range m.node.Links() {
		if inMesh(l) {
			links++
		}
	}
	return links
}

// Maintain implements [overlay.Table].
func (m *table) Maintain(t overlay.Task) time.Duration {
	t.Each(max(m.wanted-m.degree(), 0), func(t overlay.Task, _ int) { m.linkTo(t, overlay.At(m.node.Rand().Uint64())) })
	if m.degree() < m.wanted {
		m.retry = min(2*m.retry, rest)
		return m.retry
	}
	m.wanted, m.retry = minDegree, firstRetry
	return rest
}

func (m *table) linkTo(t overlay.Task, p overlay.Position) {
	if location, err := t.Owner(p); err == nil {
		if l := m.node.Link(location.Holders[0].ID); l == nil || !inMesh(l) {
			// A failure shows in the degree.
			_ = t.Link(location.Holders[0])
		}
	}
}

// NextHops implements [overlay.Table], for upkeep alone. A flood for every join
// would cost the square of the network's size.
func (m *table) NextHops(route overlay.Route) []overlay.Hop {
	return rank.Closer(m.node, route, func(*overlay.Link) bool { return true })
}

// Missed implements [overlay.Flooder]. The mesh has come apart, as it does in a
// partition, and a link to the target's owner joins the parts.
func (m *table) Missed(target overlay.Position) {
	if now := m.node.Now(); now.Sub(m.mended) > time.Minute && m.degree() < maxDegree {
		m.mended = now
		m.node.Go(func(t overlay.Task) { m.linkTo(t, target) })
	}
}
