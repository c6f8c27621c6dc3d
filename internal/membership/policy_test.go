package membership_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/sched"
)

func TestAFilteredPeerIsNoLinkAndIsToldSo(t *testing.T) {
	c, allowed := ringtest.New(t, 0, 2), false
	choosy, other := c.NewPeerWith(membership.Policy{Filter: func(peer.ID) bool { return allowed }}), c.NewPeer()
	choosy.Join()
	greet := func() {
		other.Greet(choosy.Contact(), func(err error) { require.NoError(t, err) })
		c.Run(time.Second)
	}
	greet()
	require.Empty(t, choosy.Links())
	require.True(t, other.Barred())

	allowed = true
	greet()
	require.Len(t, choosy.Neighbours(), 1)
	require.False(t, other.Barred())

	allowed = false
	choosy.CheckLinks(1)
	c.Run(time.Second)
	require.Empty(t, choosy.Links())
	require.True(t, other.Barred())
}

func TestARangeHasSoManyLinksAndNeighboursComeFirst(t *testing.T) {
	c, crowd := ringtest.New(t, 12, 2), make(map[peer.ID]bool)
	choosy := c.NewPeerWith(membership.Policy{PerRange: 1, RangeOf: func(id peer.ID) netip.Prefix {
		if crowd[id] {
			return netip.MustParsePrefix("192.0.2.0/24")
		}
		return netip.Prefix{}
	}})
	var before *ringtest.Peer
	for _, p := range c.Peers {
		if p.Self().Owns.Contains(choosy.Self().Position) {
			before = p
		}
	}
	choosy.Greet(before.Contact(), func(err error) { require.NoError(t, err) })
	c.Run(time.Second)
	choosy.Join()
	c.Run(time.Minute)

	var errs []error
	for _, p := range c.Peers {
		if choosy.Link(p.ID) == nil && len(errs) < 2 {
			crowd[p.ID] = true
			choosy.Sched.Go(func(t *sched.Task) { errs = append(errs, choosy.Claim(t, p.Contact(), membership.Outbound)) })
			c.Run(time.Second)
		}
	}
	require.NoError(t, errs[0])
	require.ErrorIs(t, errs[1], membership.ErrBarred)

	arrive := func() *ringtest.Peer {
		p := c.NewPeer()
		for !choosy.InLeafSet(p.Self().Position) {
			p = c.NewPeer()
		}
		crowd[p.ID] = true
		p.Greet(choosy.Contact(), func(err error) { require.NoError(t, err) })
		c.Run(time.Second)
		return p
	}
	first := arrive()
	second := arrive()
	var linked []peer.ID
	for _, l := range choosy.Links() {
		if crowd[l.ID] {
			linked = append(linked, l.ID)
		}
	}
	require.Equal(t, []peer.ID{first.ID}, linked)
	require.False(t, second.Barred(), "one neighbour of several has no veto")
}
