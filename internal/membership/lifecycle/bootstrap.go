package lifecycle

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// ErrUnanswered stands for a source of bootstrap peers that has yet to answer.
var ErrUnanswered = errors.New("it has not answered yet")

var errNoPeer = errors.New("it needs peers and knows none: give it bootstrap peers, or connect it to a peer of the network")

// expectsPeers reports whether the node must not take itself for a whole network,
// even though it has no bootstrap peer.
func (m *Member) expectsPeers() bool { return m.peersRequired || m.bootstrapErr != nil }

// NeedsBootstrap reports whether other bootstrap peers might lead to servers that the node has no way to.
func (m *Member) NeedsBootstrap() bool {
	return m.ring.Alone() || !m.ring.Client() && (!m.seeds.worked || slices.ContainsFunc(m.lost, lostPeer.lasting))
}

// SetBootstrap replaces the bootstrap peers. err says why some may be missing.
func (m *Member) SetBootstrap(peers []peer.AddrInfo, err error) {
	changed := !slices.EqualFunc(peers, m.bootstrap, func(a, b peer.AddrInfo) bool {
		return a.ID == b.ID && slices.EqualFunc(a.Addrs, b.Addrs, ma.Multiaddr.Equal)
	})
	if m.bootstrap, m.bootstrapErr = peers, err; !m.started {
		return
	}
	if changed {
		var recalled []overlay.Peer
		for _, s := range m.seeds.all {
			if s.recalled {
				recalled = append(recalled, s.Peer)
			}
		}
		m.seeds = newSeeds(m.ring.Self().ID, peers, recalled)
	}
	if changed || len(m.seeds.all) == 0 && !m.ring.Joined() {
		m.lookForRing()
	}
	m.reviewPhase()
}
