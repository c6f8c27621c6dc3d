// Package debruijn is the dynamic de Bruijn network of the continuous-discrete
// approach. Its peers keep the same few links however large the network grows.
//
// Read a position as digits in base b. Dropping the first digit takes a point x
// to b·x mod 1, and each peer links to the owners of all the points that its own
// arc goes to. A lookup starts from a point of its own arc whose later digits
// spell the target, and drops one digit with each hop.
//
// Where a key has several holders, a peer's region is all that it holds, so regions
// overlap. Any holder of a point will then do, and the peer links to the nearest.
//
// A lookup stops early at a link that holds the key. Where a link is missing it takes up to four
// detours, and then a way through a random point.
package debruijn

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/routing/internal/cover"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	defaultBase = 8
	maxBase     = 32
)

// An Option is a setting for [New].
type Option func(*settings)

type settings struct {
	base     int
	twoPhase bool
}

// WithBase sets the base, from 2 to 32. A peer has about 4·base links besides its
// ring neighbours, and a lookup takes at most about log(peers)/log(base) hops. The
// default is 8. Peers with different bases refuse each other.
func WithBase(base int) Option {
	return func(s *settings) { s.base = base }
}

// WithTwoPhase sends this peer's requests by way of a random point. That takes
// about twice the hops, but no pattern of requests can then crowd one path.
// The peer links to owners, however far away, and not to the nearest holders.
func WithTwoPhase() Option {
	return func(s *settings) { s.twoPhase = true }
}

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	s := settings{base: defaultBase}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (s settings) Name() string {
	if s.base == defaultBase {
		return "debruijn"
	}
	return fmt.Sprint("debruijn-", s.base)
}

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	if s.base < 2 || s.base > maxBase {
		return nil, fmt.Errorf("base %d is out of range: give WithBase 2 to %d", s.base, maxBase)
	}
	return &table{Cover: cover.New(node), node: node, base: uint64(s.base), twoPhase: s.twoPhase, nearest: newNearest(node)}, nil
}

type table struct {
	*cover.Cover
	node     overlay.Node
	base     uint64
	twoPhase bool
	nearest  *nearest
}

// byOwners reports whether the node's region is just the arc that it owns. The two
// phases need that, since they go against the links too: every owner of a point has
// a link from the owners of its preimages, but only the nearest holder has.
func (d *table) byOwners(self overlay.Link) bool { return d.twoPhase || self.Holds == self.Owns }

// Maintain implements [overlay.Table]. Links serve both ways, so those that
// put a digit in front are other peers' links that drop one.
func (d *table) Maintain(t overlay.Task) time.Duration {
	switch self := d.node.Self(); {
	case self.Owns == (overlay.Arc{}):
		return time.Second
	case d.byOwners(self):
		return d.Keep(t, fraction.Of(self.Owns).Scale(d.base))
	default:
		return d.nearest.keep(t, fraction.Of(self.Holds).Scale(d.base))
	}
}
