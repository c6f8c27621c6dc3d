// Package hypercube is the dynamic hypercube of the continuous-discrete approach.
//
// A peer shifts its own arc by a half of the ring, a quarter, an eighth and so
// on, and links to every peer on the shifted arcs. Links serve both ways, so any
// bit of a point can be flipped in one hop. A lookup corrects the bits that
// differ from the target's, first to last.
package hypercube

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/cover"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// An Option is a setting for [New].
type Option func(*settings)

type settings struct {
	proximity  bool
	candidates int
}

// WithProximity turns on proximity neighbour selection. For each dimension a peer
// then pings up to so many candidates, from 1 to 32, and links to the nearest
// alone. Lookups go clockwise, as in Chord. Peers with and without it refuse each
// other, but the number may differ from peer to peer.
func WithProximity(candidates int) Option {
	return func(s *settings) { s.proximity, s.candidates = true, candidates }
}

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	var s settings
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string {
	if s.proximity {
		return "hypercube-pns"
	}
	return "hypercube"
}

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	switch {
	case !s.proximity:
		return &table{Cover: cover.New(node), node: node}, nil
	case s.candidates < 1 || s.candidates > cover.MaxAnswer:
		return nil, fmt.Errorf("%d candidates are out of range: give WithProximity 1 to %d", s.candidates, cover.MaxAnswer)
	}
	return &proximityTable{Responder: cover.New(node), node: node, candidates: s.candidates}, nil
}

type table struct {
	*cover.Cover
	node overlay.Node
}

// Maintain implements [overlay.Table]. Shifts shorter than the arc lead to no
// peer that a longer one misses.
func (h *table) Maintain(t overlay.Task) time.Duration {
	owns := h.node.Self().Owns
	if owns == (overlay.Arc{}) {
		return time.Second
	}
	arc := fraction.Of(owns)
	var images []fraction.Stretch
	for shift := uint64(1) << 63; shift > arc.Length()/2; shift /= 2 {
		images = append(images, arc.Shift(shift))
	}
	return h.Keep(t, images...)
}

// NextHops implements [overlay.Table]. Every hop leaves fewer bits to correct,
// so a request cannot loop.
func (h *table) NextHops(route overlay.Route) []overlay.Hop {
	target, self := route.Target.Fraction(), h.node.Self()
	own := bitsLeft(&self, target)
	choices := make([]rank.Choice, 0, 32)
	for l := range h.node.Links() {
		switch left := bitsLeft(l, target); {
		case l.Suspect:
		case route.EndsAt(l):
			choices = append(choices, rank.Choice{Link: l})
		case left < own:
			choices = append(choices, rank.Choice{Link: l, Left: left})
		}
	}
	return rank.Hops(choices)
}

// bitsLeft counts the bits after the longest prefix that the target shares with
// any point of a peer's arc. Outside the arc, that point is one of its ends.
func bitsLeft(l *overlay.Link, target uint64) uint64 {
	if l.Owns == (overlay.Arc{}) {
		return 65
	}
	arc := fraction.Of(l.Owns)
	return uint64(bits.Len64(min(arc.First^target, arc.Last^target)))
}
