package membership_test

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// sentBy collects some peers' frames from now on.
func sentBy(c *ringtest.Cluster, senders ...*ringtest.Peer) *[]*pb.Frame {
	var frames []*pb.Frame
	c.Drop = func(from, _ peer.ID, frame *pb.Frame) bool {
		if slices.ContainsFunc(senders, func(p *ringtest.Peer) bool { return p.ID == from }) {
			frames = append(frames, frame)
		}
		return false
	}
	return &frames
}

func TestANewcomerSetsOffNoComparisonsAmongItsNeighbours(t *testing.T) {
	c := ringtest.New(t, 30, 9)
	c.Run(5 * time.Minute)
	frames, newcomer := sentBy(c, c.Peers...), c.NewPeer()
	owner := slices.IndexFunc(c.Peers, func(p *ringtest.Peer) bool { return p.Self().Owns.Contains(newcomer.Self().Position) })
	// Greeting a distant holder leaves it short on one side.
	newcomer.Greet(c.Peers[(owner+len(c.Peers)-4)%len(c.Peers)].Contact(), func(error) {})
	c.Run(time.Second)
	newcomer.Join()
	c.Run(5 * time.Second)
	c.RequireRing(append(c.Peers, newcomer)...)

	comparisons, introduced := 0, 0
	for _, frame := range *frames {
		if introduced += len(frame.GetHello().GetIntroduction().GetPeers()); frame.GetCall() != 0 && frame.GetHello().GetView() != nil {
			comparisons++
		}
	}
	require.Less(t, comparisons, 20, "those of 30 slow heartbeats")
	require.Less(t, introduced, 45, "only the outermost name more")
}

func TestAfterADeathEachNeighbourIsIntroducedOnlyToWhomItLacks(t *testing.T) {
	c := ringtest.New(t, 30, 5)
	frames := sentBy(c, c.Peers...)
	c.Peers[10].Down = true
	for _, p := range c.Peers {
		p.Disconnected(c.Peers[10].ID)
	}
	c.Run(30 * time.Second)
	c.RequireRing(without(c.Peers, 10, 11)...)
	for _, frame := range *frames {
		require.LessOrEqual(t, len(frame.GetHello().GetIntroduction().GetPeers()), 1)
	}
}

func TestAddressesAreToldOnceButAgainToALinkThatHasMissedThem(t *testing.T) {
	for _, released := range []bool{false, true} {
		c := ringtest.New(t, 2, 1)
		a, b := c.Peers[0], c.Peers[1]
		b.Port.Whole = released
		c.Drop = func(from, _ peer.ID, _ *pb.Frame) bool { return from == a.ID }
		a.SetAddrs([]ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/1")})
		c.Run(6 * time.Second)
		require.Empty(t, b.Link(a.ID).Addrs)
		c.Drop = nil
		c.Run(2 * time.Minute)
		require.Equal(t, a.Contact(), b.Link(a.ID).Peer)

		frames := sentBy(c, a)
		c.Run(2 * time.Minute)
		require.NotEmpty(t, *frames)
		for _, frame := range *frames {
			require.Equal(t, released, frame.GetHello().GetSelf() != nil)
		}
		require.Equal(t, a.Contact(), b.Link(a.ID).Peer)
	}
}

func TestABriefHelloBringsBackALinkThatOneEndHasDropped(t *testing.T) {
	c := ringtest.New(t, 10, 2)
	a, far := c.Peers[0], c.Peers[5]
	require.NoError(t, claim(t, c, a, far, membership.Outbound))
	far.Ring.Receive(a.ID, &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: new(pb.Goodbye)}})
	require.Nil(t, far.Link(a.ID))
	a.SetSynced(a.Self().Holds)
	c.Run(4 * time.Minute)
	require.True(t, far.Link(a.ID).Inbound)
}

func TestAPingSparesANewLinkItsProbe(t *testing.T) {
	for _, released := range []bool{false, true} {
		c := ringtest.New(t, 10, 2)
		a, far := c.Peers[0], c.Peers[5]
		far.Port.Whole = released
		frames := sentBy(c, a)
		a.Pinged(far.ID, 2*rpctest.Delay)
		require.NoError(t, claim(t, c, a, far, membership.Outbound))
		require.Equal(t, 2*rpctest.Delay, a.Link(far.ID).RTT)
		require.Equal(t, 2*rpctest.Delay, far.Link(a.ID).RTT)
		require.Equal(t, released, slices.ContainsFunc(*frames, func(f *pb.Frame) bool { return f.GetProbe() != nil }))
	}
}

func TestNeighboursAreNotToldAtOnceThatACompleteCopyHasChangedItsArc(t *testing.T) {
	c := ringtest.New(t, 10, 2)
	a, leaver, neighbour := c.Peers[1], c.Peers[3], c.Peers[0]
	a.SetSynced(a.Self().Holds)
	leaver.SetLeaving(true)
	leaver.SayGoodbye()
	c.Run(time.Minute)

	frames := sentBy(c, a)
	a.SetSynced(a.Self().Holds)
	c.Run(10 * time.Second)
	require.False(t, slices.ContainsFunc(*frames, func(f *pb.Frame) bool { return f.GetCall()+f.GetAnswers() == 0 }))
	c.Run(3 * time.Minute)
	require.Equal(t, a.Self().Holds, neighbour.Link(a.ID).Holds)
}

func TestANodeThatMissedADeathHearsOfItFromThoseToWhomItNamesTheDead(t *testing.T) {
	c := ringtest.New(t, 30, 9)
	c.Run(5 * time.Minute)
	dead, unaware := c.Peers[10], c.Peers[18]
	c.Drop = func(_, to peer.ID, frame *pb.Frame) bool { return to == unaware.ID && frame.GetSuspicion() != nil }
	dead.Down = true
	for _, p := range without(c.Peers, 18, 19) {
		p.Disconnected(dead.ID)
	}
	c.Run(15 * time.Second)
	require.NotNil(t, unaware.Link(dead.ID))
	c.Drop = nil
	c.Run(2 * time.Minute)
	c.RequireRing(without(c.Peers, 10, 11)...)
}
