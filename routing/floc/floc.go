// Package floc learns its links from traffic: FLOC, for fast learning of connections.
//
// A peer that twice passes requests from one link on to another tells the first
// to link to the second. A learned link that no request takes for a while is
// dropped. So the network has as many links as its traffic pays for, and a quiet
// one falls back to the cycle, where a lookup takes many hops.
//
// The core's own lookups teach nothing, unless they have already taken 16 hops on the cycle: a join
// would otherwise have to walk round a quiet one. A peer learns at most 64 links.
package floc

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/addon"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	defaultTime = 1000 * time.Second
	minTime     = time.Second
	maxFudge    = 8
)

// An Option is a setting for [New] or [Over]. Settings may differ from peer to peer.
type Option func(*settings)

type settings struct {
	base            overlay.Overlay
	name            string
	timeIn, timeOut time.Duration
	fudge           int
}

// WithTimes sets the time within which a second request leads to a link (τ-in), and
// that after which an unused link is dropped (τ-out). Longer times give more links
// and fewer hops. Both are 1,000 seconds by default, and at least one.
func WithTimes(in, out time.Duration) Option {
	return func(s *settings) { s.timeIn, s.timeOut = in, out }
}

// WithFudge has a peer link, in place of the peer that it is told of, to the
// quickest within so many places of that one on the ring, from 0 to 8. That is the
// paper's FLOC₁. The default is 0, which is FLOC₀.
func WithFudge(places int) Option { return func(s *settings) { s.fudge = places } }

// New returns FLOC on the bare cycle. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay { return configure(cycle{}, "floc", options) }

// Over adds learned links to another overlay, whose own rule then routes over them.
// It refuses one that floods, as the mesh does.
func Over(base overlay.Overlay, options ...Option) overlay.Overlay {
	return configure(base, addon.Name(base, "floc"), options)
}

func configure(base overlay.Overlay, name string, options []Option) settings {
	s := settings{base: base, name: name, timeIn: defaultTime, timeOut: defaultTime}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string { return s.name }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	switch {
	case min(s.timeIn, s.timeOut) < minTime:
		return nil, fmt.Errorf("the times %v and %v are too short: give WithTimes at least %v", s.timeIn, s.timeOut, minTime)
	case s.fudge < 0 || s.fudge > maxFudge:
		return nil, fmt.Errorf("a fudge of %d is out of range: give WithFudge 0 to %d", s.fudge, maxFudge)
	}
	base, err := addon.New(s.base, node)
	if _, floods := overlay.As[overlay.Flooder](base); floods {
		return nil, fmt.Errorf("%s floods, so there is no path to learn from: use another base", s.base.Name())
	}
	return &table{Table: base, settings: s, node: node, transits: make(map[transit]time.Time), used: make(map[peer.ID]time.Time)}, err
}
