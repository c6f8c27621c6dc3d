// Package ringtest builds small rings in virtual time, for the tests of the layers
// that stand on one. Its peers run nothing above package membership.
package ringtest

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Peer is a ring on its own scheduler and port.
type Peer struct {
	*membership.Ring
	*rpctest.Port
	Sched *sched.Scheduler
	// Crowding is what its host says.
	Crowding membership.Crowding
}

// Contact returns what it takes to reach the peer.
func (p *Peer) Contact() overlay.Peer { return p.Self().Peer }

// A Cluster is some peers on one network.
type Cluster struct {
	*rpctest.Network
	// Peers are those of New, in ring order.
	Peers []*Peer

	t       testing.TB
	holders int
}

// New returns a ring at rest, with as many neighbours on each side as holders.
func New(t testing.TB, size, holders int) *Cluster {
	c := &Cluster{Network: rpctest.NewNetwork(), t: t, holders: holders}
	for range size {
		c.Peers = append(c.Peers, c.NewPeer())
	}
	slices.SortFunc(c.Peers, func(a, b *Peer) int { return cmp.Compare(a.Self().Position, b.Self().Position) })
	for i, p := range c.Peers {
		if i > 0 {
			p.Greet(c.Peers[i-1].Contact(), func(err error) { require.NoError(t, err) })
			c.Run(time.Second)
		}
		p.Join()
	}
	c.Run(time.Minute)
	return c
}

// NewPeer returns a peer that knows nobody.
func (c *Cluster) NewPeer() *Peer { return c.NewPeerWith(membership.Policy{}) }

// NewPeerWith is NewPeer for one that is choosy.
func (c *Cluster) NewPeerWith(policy membership.Policy) *Peer {
	p := &Peer{Port: c.NewPort(), Sched: c.Scheduler(c.t)}
	var err error
	crowding := func() membership.Crowding { return p.Crowding }
	p.Ring, err = membership.New(membership.Config{ID: p.ID, Holders: c.holders, Neighbours: c.holders, Crowding: crowding, Policy: policy}, p.Sched, p.Port)
	require.NoError(c.t, err)
	p.Port.Receive = p.Ring.Receive
	return p
}

// RequireRing fails unless the peers' neighbours and arcs are those of their sorted list.
func (c *Cluster) RequireRing(peers ...*Peer) {
	c.t.Helper()
	peers = slices.SortedFunc(slices.Values(peers), func(a, b *Peer) int { return cmp.Compare(a.Self().Position, b.Self().Position) })
	for i, p := range peers {
		var want, got []peer.ID
		for step := 1; step < len(peers); step++ {
			if step <= c.holders || step >= len(peers)-c.holders {
				want = append(want, peers[(i+step)%len(peers)].ID)
			}
		}
		for _, l := range p.Neighbours() {
			got = append(got, l.ID)
		}
		require.Equal(c.t, want, got, "the neighbours of peer %d", i)
		require.Equal(c.t, peers[(i+min(c.holders, len(peers)))%len(peers)].Self().Position, p.Self().Holds.To, "the arc of peer %d", i)
	}
}

// KeyOwnedBy returns the n-th of some keys whose hashes a peer owns.
func KeyOwnedBy(p *Peer, n int) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("key ", i); p.Self().Owns.Contains(overlay.Hash(key)) {
			if n--; n < 0 {
				return key
			}
		}
	}
}
