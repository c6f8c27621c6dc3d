// Package oscar is the overlay of Girdzijauskas, Datta and Aberer (2010), for
// ordered names.
//
// Names are not hashed, so they bunch up on the ring, and Oscar's peers go where
// the names are. A distance on such a ring says little, so each peer measures
// in peers instead: by random walks it finds the median peer, the median of the
// nearer half, and so on. It links to the nearest of a few random peers in
// each of those partitions, which keeps lookups short and quick however the names
// are skewed.
//
// Peers choose their positions, and so can choose which keys to hold. Run Oscar
// among peers that you trust.
//
// # Links
//
// A newcomer mostly copies its neighbour's medians, and moves each on by one peer. It samples again
// when its paths grow, when many peers ask it for links, or when its walks fail. It pings up to 18
// peers in a partition, found by three walks and their referrals. Where all are equally near it takes
// the emptier of two, as the paper does. A request always gets nearer to its key, by the link that
// promises the earliest answer.
//
// Links drift outwards as a network grows round them, so a peer departs from the paper in three ways.
// It picks among the partitions with the fewest links. It makes half of its links, and leaves half to
// others. When full, it gives up its oldest link to a newcomer.
//
// # Load
//
// A peer joins beside the fullest peer that it hears of. Later a light peer leaves its records to its
// predecessor and moves into a heavy peer's arc, if that lowers the sum of load²/capacity by a margin.
// No peer takes part in a move while it is still fetching records.
package oscar

import (
	"errors"
	"fmt"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	maxDegree  = 256
	maxSamples = 1000
	// Capacities are relative, and a label has room for this range.
	minCapacity, maxCapacity = 1e-3, 1e6
)

// An Option is a setting for [New]. Each may differ from peer to peer.
type Option func(*settings)

type settings struct {
	preferred, limit int
	capacity         float64
	samples          int
	copying          float64
	pinned           bool
	place            overlay.Position
}

// WithDegree sets how many long links the peer seeks, and how many it accepts at
// most, up to 256. Links count whichever end asked for them; ring neighbours do
// not. The default is 36 and 48. Where the limit is the higher, the peer leaves a
// gap of up to a sixth of its links for others to fill.
func WithDegree(preferred, limit int) Option {
	return func(s *settings) { s.preferred, s.limit = preferred, limit }
}

// WithCapacity sets how many records the peer should own, relative to other
// peers: from 0.001 to a million, and 1 by default. It holds copies for its
// successors besides.
func WithCapacity(capacity float64) Option {
	return func(s *settings) { s.capacity = capacity }
}

// WithSamples sets the paper's k, from 1 to 1,000: the random walks behind each
// median. The default is 9.
func WithSamples(k int) Option {
	return func(s *settings) { s.samples = k }
}

// WithCopying sets the paper's p: the probability that a joining peer copies its
// neighbour's partitions and does not sample its own. The default is 0.9.
func WithCopying(p float64) Option {
	return func(s *settings) { s.copying = p }
}

// WithPlace keeps the peer among the names that begin with name, wherever the
// load is.
func WithPlace(name string) Option {
	return func(s *settings) { s.pinned, s.place = true, overlay.Position(name) }
}

// New returns the overlay. A bad setting is reported by routing.New.
func New(options ...Option) overlay.Overlay {
	s := settings{preferred: 36, limit: 48, capacity: 1, samples: 9, copying: 0.9}
	for _, option := range options {
		option(&s)
	}
	return s
}

func (settings) Name() string { return "oscar" }

func (s settings) NewTable(node overlay.Node) (overlay.Table, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	return newTable(s, node), nil
}

func (s settings) check() error {
	var errs []error
	require := func(ok bool, problem error) {
		if !ok {
			errs = append(errs, problem)
		}
	}
	require(1 <= s.preferred && s.preferred <= s.limit && s.limit <= maxDegree,
		fmt.Errorf("degrees %d and %d are out of range: give WithDegree 1 ≤ preferred ≤ limit ≤ %d", s.preferred, s.limit, maxDegree))
	require(minCapacity <= s.capacity && s.capacity <= maxCapacity,
		fmt.Errorf("capacity %v is out of range: give WithCapacity %v to %.0f", s.capacity, minCapacity, maxCapacity))
	require(1 <= s.samples && s.samples <= maxSamples,
		fmt.Errorf("%d samples are out of range: give WithSamples 1 to %d", s.samples, maxSamples))
	require(0 <= s.copying && s.copying <= 1,
		fmt.Errorf("%v is no probability: give WithCopying 0 to 1", s.copying))
	require(len(s.place) <= overlay.MaxPlaceSize,
		fmt.Errorf("the place is %d bytes long: give WithPlace at most %d", len(s.place), overlay.MaxPlaceSize))
	return errors.Join(errs...)
}
