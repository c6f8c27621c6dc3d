// Package pon is the Proximity Overlay Network of Cordasco, Negro, Sala and
// Scarano (2007), and Ringway's default overlay.
//
// Peers sit at the hashes of their IDs. Each cuts the ring ahead of it into s
// cells, the first of those into s again, and so on, and links to one peer in
// every cell. Any peer in the cell would do for routing, so it takes the one
// with the shortest round trip. The early hops of a lookup, which have many
// peers to choose from, then cost next to nothing.
//
// # Finding near peers
//
// Each peer pings eight landmarks, and maps the round trips to a 64-bit proximity ID on a Hilbert
// curve, which travels wherever the peer is named. A new peer copies the table of its nearest ring
// neighbour as candidates. The peers on each reply's path become candidates too, and a cell asks its
// links for peers with near IDs. It does that at pauses that grow from eight seconds to two hours;
// after a lost link they begin at a minute and grow faster, since a nearer link pays only for as long
// as it lasts. Only a ping puts a candidate in the table.
//
// # Departures from the paper
//
// Candidates are ranked by the distance between the vectors that their IDs decode to, because near
// peers can lie far apart along the curve. A request takes the link with the least expected delay among
// those that do not overshoot, and not the one that goes furthest.
package pon

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	defaultBase = 16
	maxBase     = 64
)

// An Option is a setting for [New].
type Option func(*settings)

type settings struct {
	base      int
	landmarks []peer.AddrInfo
}

// WithBase sets the paper's s, from 2 to 64: the number of cells in each row of
// the table. A larger base means more links and fewer hops. The default is 16.
// Peers with different bases work together.
func WithBase(s int) Option {
	return func(p *settings) { p.base = s }
}

// WithLandmarks names up to 8 libp2p hosts that peers ping to learn their
// proximity IDs. Give every peer the same list. By default the network picks
// its own landmarks, and replaces those that leave.
func WithLandmarks(landmarks ...peer.AddrInfo) Option {
	return func(p *settings) { p.landmarks = slices.Clone(landmarks) }
}

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	s := settings{base: defaultBase}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (settings) Name() string { return "pon" }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	if s.base < 2 || s.base > maxBase {
		return nil, fmt.Errorf("base %d is out of range: give WithBase 2 to %d", s.base, maxBase)
	}
	proximity, err := ping.NewProximity(node, s.landmarks...)
	if err != nil {
		return nil, err
	}
	return &table{node: node, proximity: proximity, grid: newGrid(node.Self().Position, s.base)}, nil
}
