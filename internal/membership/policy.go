package membership

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
)

// ErrBarred is for a peer that the node's own [Policy] keeps out.
var ErrBarred = errors.New("WithLinkFilter or WithIPRangeLimit keeps it from being a link")

// A Policy is the application's say in who may be a link. The zero value admits everyone.
// A peer that it bars is still served, as a client is.
type Policy struct {
	// Filter may be nil.
	Filter func(peer.ID) bool
	// PerRange, unless zero, bounds the links in one IP range. RangeOf returns that of a
	// peer's connection, or the zero prefix if there is none.
	PerRange int
	RangeOf  func(peer.ID) netip.Prefix
}

func (r *Ring) filtered(id peer.ID) bool {
	return r.cfg.Policy.Filter != nil && !r.cfg.Policy.Filter(id)
}

// rangeOf counts a peer that it knows only through a relay in the relay's range. Otherwise
// one neighbour could bring in any number.
func (r *Ring) rangeOf(id peer.ID) netip.Prefix {
	if r.cfg.Policy.PerRange == 0 {
		return netip.Prefix{}
	}
	ipRange := r.cfg.Policy.RangeOf(id)
	if relay := r.links.byID[r.calls.RelayOf(id)]; relay != nil && !ipRange.IsValid() {
		return relay.ipRange
	}
	return ipRange
}

// fillingRangeOf returns the links in a stranger's range, if they leave no room for it.
func (r *Ring) fillingRangeOf(id peer.ID) (links []*Link) {
	ipRange := r.rangeOf(id)
	if !ipRange.IsValid() {
		return nil
	}
	for _, l := range r.links.clockwise {
		if l.ipRange == ipRange {
			links = append(links, l)
		}
	}
	if len(links) < r.cfg.Policy.PerRange {
		return nil
	}
	return links
}

func isDistant(l *Link) bool { return !l.Neighbour }

// bars reports whether a stranger could not be a link even as a neighbour.
func (r *Ring) bars(id peer.ID) bool {
	filling := r.fillingRangeOf(id)
	return r.filtered(id) || filling != nil && !slices.ContainsFunc(filling, isDistant)
}

// makeRoom reports whether the policy lets a stranger be a link. A neighbour takes the
// place of a distant link, which only speed depends on.
func (r *Ring) makeRoom(id peer.ID, neighbour bool) bool {
	if r.filtered(id) {
		return false
	}
	filling := r.fillingRangeOf(id)
	if i := slices.IndexFunc(filling, isDistant); i >= 0 && neighbour {
		r.removeLink(filling[i])
		r.decline(filling[i].Peer)
		return true
	}
	return filling == nil
}

// dropFiltered follows the filter's changes of mind.
func (r *Ring) dropFiltered() {
	if r.cfg.Policy.Filter == nil {
		return
	}
	for _, l := range slices.Clone(r.links.clockwise) {
		if !l.Ended() && r.filtered(l.ID) {
			r.drop(l)
			r.decline(l.Peer)
		}
	}
}

// Barred reports whether most of the node's neighbours will not have it. If fewer could
// decide that, a pair of bad peers could push all others off the ring.
func (r *Ring) Barred() bool {
	refusals := 0
	for _, l := range r.neighbours {
		if l.barsUs {
			refusals++
		}
	}
	return 2*refusals > len(r.neighbours)
}
