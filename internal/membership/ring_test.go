package membership_test

import (
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func without(peers []*ringtest.Peer, from, to int) []*ringtest.Peer {
	return slices.Delete(slices.Clone(peers), from, to)
}

func claim(t *testing.T, c *ringtest.Cluster, from, to *ringtest.Peer, claim membership.Claim) error {
	defer c.Run(time.Second)
	return c.Do(t, from.Sched, func(task *sched.Task) error { return from.Claim(task, to.Contact(), claim) })
}

func TestGreetingOneNeighbourFindsThemAll(t *testing.T) {
	for _, size := range []int{1, 2, 6, 7, 12} {
		c := ringtest.New(t, size, 3)
		c.RequireRing(c.Peers...)
		require.Len(t, c.Peers[0].Retained, min(size-1, 6), "it keeps no link that nobody needs")
	}
}

func TestMoreHoldersThanNeighboursAreRefused(t *testing.T) {
	_, err := membership.New(membership.Config{Holders: 3, Neighbours: 2}, nil, nil)
	require.ErrorContains(t, err, "holders ≤ neighbours")
}

func TestTheHoldersAreTheOwnerAndThoseBeforeIt(t *testing.T) {
	p := ringtest.New(t, 10, 3).Peers
	holders := p[4].HoldersOf(p[5].Self().Position)
	require.Equal(t, p[5].Self().Owns, holders.Arc)
	require.Equal(t, []*membership.Link{p[4].Link(p[5].ID), p[4].Link(p[3].ID)}, holders.Others)
	require.Equal(t, 1, holders.Rank)

	var before []peer.ID
	for l := range p[4].LinksBefore(p[5].Self().Position) {
		before = append(before, l.ID)
	}
	require.Equal(t, []peer.ID{p[5].ID, p[3].ID, p[2].ID, p[1].ID, p[7].ID, p[6].ID}, before)
}

func TestOneSuspicionEvictsADeadPeerEverywhere(t *testing.T) {
	c := ringtest.New(t, 6, 3)
	witness, dead := c.Peers[2], c.Peers[3]
	var lost []peer.ID
	witness.Hooks.Lost = func(p overlay.Peer) { lost = append(lost, p.ID) }
	dead.Down = true
	witness.Unreachable(dead.ID, io.EOF)
	c.Run(10*time.Second - 1)
	require.True(t, witness.Link(dead.ID).Suspect)
	c.Run(5 * time.Second)
	require.Equal(t, []peer.ID{dead.ID}, lost)
	c.RequireRing(without(c.Peers, 3, 4)...)
}

func TestASuspectThatAnswersIsCleared(t *testing.T) {
	c := ringtest.New(t, 2, 1)
	a, b := c.Peers[0], c.Peers[1]
	a.Disconnected(b.ID)
	require.Empty(t, membership.Responsive(a.Links()))
	c.Run(2 * rpctest.Delay)
	require.Len(t, membership.Responsive(a.Links()), 1)
}

func TestNeighboursThatCannotReachEachOtherUseARelay(t *testing.T) {
	c := ringtest.New(t, 8, 3)
	a, b := c.Peers[2], c.Peers[3]
	c.Cut(a.ID, b.ID)
	a.Disconnected(b.ID)
	c.Run(5 * time.Second)
	for range 600 {
		c.Run(500 * time.Millisecond)
		require.NotEmpty(t, a.Calls().RelayOf(b.ID))
		require.False(t, a.Link(b.ID).Suspect, "a relay that works is kept")
	}
	c.RequireRing(c.Peers...)

	c.SetDelay(a.ID, b.ID, rpctest.Delay)
	a.CheckLinks(0)
	c.Run(time.Second)
	require.Empty(t, b.Calls().RelayOf(a.ID))
}

func TestAnInvitationGoesRoundAnIntroducerThatIsRelayedItself(t *testing.T) {
	for _, place := range []int{1, 3, 5, 7} {
		c := ringtest.New(t, 12, 3)
		a, introducer, stranger := c.Peers[4], c.Peers[6], c.Peers[place]
		c.Cut(a.ID, introducer.ID)
		a.Disconnected(introducer.ID)
		c.Run(time.Minute)
		require.NotEmpty(t, a.Calls().RelayOf(introducer.ID))

		c.Cut(a.ID, stranger.ID)
		goodbye := &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: new(pb.Goodbye)}}
		a.Ring.Receive(stranger.ID, goodbye)
		stranger.Ring.Receive(a.ID, goodbye)
		for a.Invited(stranger.Self().Position) {
			c.Run(100 * time.Millisecond)
		}
		require.Nil(t, a.Link(stranger.ID))

		a.Invite([]overlay.Peer{stranger.Contact()}, introducer.ID)
		c.Run(2 * time.Second)
		require.True(t, a.IsClose(stranger.ID), "peer %d", place)
	}
}

func TestNoNeighbourMaySpeakForAPeerThatCanBeReached(t *testing.T) {
	c := ringtest.New(t, 3, 2)
	a, b, liar := c.Peers[0], c.Peers[1], c.Peers[2]
	goodbye := &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: new(pb.Goodbye)}}
	a.Ring.Receive(liar.ID, &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{From: []byte(b.ID), Frame: goodbye}}})
	require.NotNil(t, a.Link(b.ID))
}

func TestADistantLinkFillsAnEmptySideOnlyAsALastResort(t *testing.T) {
	c := ringtest.New(t, 12, 2)
	p := c.Peers
	require.NoError(t, claim(t, c, p[0], p[6], membership.Outbound))
	for _, dead := range p[1:3] {
		dead.Down = true
		for _, other := range p {
			other.Disconnected(dead.ID)
		}
	}
	c.Run(11 * time.Second)
	require.Empty(t, p[0].Successors())
	require.False(t, p[0].InLeafSet(p[6].Self().Position))
	c.Run(2 * time.Minute)
	c.RequireRing(without(p, 1, 3)...)
}

func TestAGoodbyeClosesTheGapInOneExchange(t *testing.T) {
	c := ringtest.New(t, 10, 2)
	leaver := c.Peers[4]
	leaver.SetLeaving(true)
	leaver.SayGoodbye()
	c.Run(3 * rpctest.Delay)
	c.RequireRing(without(c.Peers, 4, 5)...)

	_, err := schedtest.Await(t, c.Clock, func(done func(bool, error)) {
		c.Peers[3].Greet(leaver.Contact(), func(err error) { done(true, err) })
	})
	require.EqualError(t, err, membership.ErrLeaving.Error())
}

func TestALinkLastsWhileEitherEndClaimsIt(t *testing.T) {
	c := ringtest.New(t, 10, 2)
	a, b := c.Peers[0], c.Peers[5]
	require.NoError(t, claim(t, c, a, b, membership.Outbound))
	require.NoError(t, claim(t, c, a, b, membership.Pinned))
	require.Equal(t, 2*rpctest.Delay, a.Link(b.ID).RTT)
	require.Equal(t, 2*rpctest.Delay, b.Link(a.ID).RTT)

	a.Ring.Release(b.ID, membership.Outbound)
	c.Run(time.Second)
	require.True(t, b.Link(a.ID).Inbound)
	b.Dismiss(a.ID)
	c.Run(time.Second)
	require.Nil(t, a.Link(b.ID))
	require.Nil(t, b.Link(a.ID))

	b.Hooks.Admit = func(overlay.Peer) bool { return false }
	require.ErrorContains(t, claim(t, c, a, b, membership.Outbound), "no room")
	require.Nil(t, a.Link(b.ID))
}

func TestLinksHearOfChangesAsSoonAsTheyNeedTo(t *testing.T) {
	c := ringtest.New(t, 10, 2)
	a, neighbour, far := c.Peers[0], c.Peers[1], c.Peers[5]
	require.NoError(t, claim(t, c, a, far, membership.Outbound))
	a.SetSynced(a.Self().Holds)
	c.Run(6 * time.Second)
	require.Equal(t, a.Self().Holds, neighbour.Link(a.ID).Holds)
	require.Zero(t, far.Link(a.ID).Holds)

	far.Calls().Call(a.Contact(), wire.RouteFrame(new(pb.Route)), &rpc.Call{Done: func(*pb.Frame, error) {}})
	c.Run(time.Second)
	require.Equal(t, a.Self().Holds, far.Link(a.ID).Holds, "a request brings it up to date")

	var proximity string
	far.Hooks.ProximityHeard = func(label []byte) { proximity = string(label) }
	a.SetProximity("near")
	a.SetLabel("label", true)
	a.SetAddrs([]ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/1")})
	c.Run(6 * time.Second)
	require.Equal(t, a.Contact(), far.Link(a.ID).Peer)
	require.Equal(t, "near", proximity)
}

func TestAHintMergesTwoRings(t *testing.T) {
	c := ringtest.New(t, 8, 2)
	witness, founder := c.Peers[0], c.NewPeer()
	founder.Hooks.Vet = func(p overlay.Peer) bool { return p.ID != witness.ID }
	founder.Join()
	require.Error(t, claim(t, c, witness, founder, membership.Outbound), "a peer that fails the vetting gets no link")

	founder.Hooks.Vet = func(overlay.Peer) bool { return true }
	require.NoError(t, claim(t, c, witness, founder, membership.Outbound))
	witness.HintAtOverlaps()
	c.Run(5 * time.Minute)
	c.RequireRing(append(c.Peers, founder)...)
}

func TestAClientTakesNoRequests(t *testing.T) {
	c := ringtest.New(t, 1, 1)
	server, client := c.Peers[0], c.NewPeer()
	client.SetClient(true)
	client.Hooks.Handle = func(rpc.Caller, *pb.Frame) { t.Error("a client handled a request") }
	require.NoError(t, claim(t, c, client, server, membership.Outbound))
	require.False(t, client.Alone())
	require.Empty(t, server.Links())
	require.ErrorContains(t, c.Do(t, server.Sched, func(task *sched.Task) error {
		_, err := server.Calls().Ask(task, client.Contact(), wire.RouteFrame(new(pb.Route)))
		return err
	}), "is a client")
}

func TestALinksClaimsEndWhereOtherPeersBegin(t *testing.T) {
	c := ringtest.New(t, 6, 3)
	p := c.Peers
	whole := []byte(p[1].Self().Position)
	p[0].Ring.Receive(p[1].ID, &pb.Frame{Body: &pb.Frame_Hello{Hello: &pb.Hello{OwnsUntil: whole, HoldsUntil: whole}}})
	liar := p[0].Link(p[1].ID)
	require.Equal(t, p[1].Self().Owns, liar.Owns)
	require.Equal(t, p[1].Self().Holds, liar.Holds)

	p[0].Ring.Receive(p[2].ID, &pb.Frame{Body: &pb.Frame_Goodbye{Goodbye: new(pb.Goodbye)}})
	require.Equal(t, p[3].Self().Position, liar.Owns.To, "it may well have inherited that much")
}

func TestTheSearchForAnHeirGoesPastLinksThatAreLeavingToo(t *testing.T) {
	c := ringtest.New(t, 12, 2)
	for _, p := range slices.Concat(c.Peers[:4], c.Peers[5:]) {
		p.SetLeaving(true)
	}
	leaver := c.Peers[0]
	require.NoError(t, c.Do(t, leaver.Sched, func(task *sched.Task) error {
		require.Equal(t, [][]overlay.Peer{{c.Peers[4].Contact()}}, slices.Collect(leaver.FindHeirs(task)))
		return nil
	}))
}

func TestALinksAddressesFollowWhatMayBePassedOn(t *testing.T) {
	c := ringtest.New(t, 2, 1)
	p, addrs := c.Peers[0], []ma.Multiaddr{ma.StringCast("/ip4/127.0.0.1/tcp/1")}
	c.Peers[1].SetAddrs(addrs)
	c.Run(time.Minute)
	link, everything := p.Links()[0], p.Hooks.Sendable

	p.Hooks.Sendable = func([]ma.Multiaddr) []ma.Multiaddr { return nil }
	require.Empty(t, p.EncodePeer(link.Peer).GetAddrs())
	p.ReviewAddrs()
	require.Empty(t, link.Encoded().GetAddrs())
	p.Hooks.Sendable = everything
	p.ReviewAddrs()
	require.Equal(t, addrs, link.Addrs)
}

func TestAnEvictionDoesNotEndTheSearchForAnHeir(t *testing.T) {
	c := ringtest.New(t, 2, 1)
	leaver, heir := c.Peers[0], c.Peers[1]
	heir.Down = true
	leaver.Disconnected(heir.ID)
	c.Run(10*time.Second - time.Millisecond)
	heir.Down = false
	leaver.SetLeaving(true)
	require.NoError(t, c.Do(t, leaver.Sched, func(task *sched.Task) error {
		require.Len(t, slices.Collect(leaver.FindHeirs(task)), 1)
		return nil
	}))
}

func TestTheClockOfALinkIsHeardAgainOnceThatIsANeighbour(t *testing.T) {
	c := ringtest.New(t, 3, 3)
	early, newcomer := c.Peers[0], c.NewPeer()
	heard := make(map[peer.ID]time.Time)
	newcomer.Hooks.ClockHeard = func(id peer.ID, reading time.Time) {
		if newcomer.IsClose(id) {
			heard[id] = reading
		}
	}
	// It says no more.
	c.Cut(early.ID, newcomer.ID)
	clock := c.Now().Unix()
	newcomer.Ring.Receive(early.ID, &pb.Frame{Body: &pb.Frame_Hello{Hello: &pb.Hello{Self: early.EncodedSelf(), Linked: true, Clock: &clock}}})
	require.Empty(t, heard)
	newcomer.Greet(c.Peers[1].Contact(), func(error) {})
	c.Run(time.Second)
	require.WithinDuration(t, c.Now(), heard[early.ID], 2*time.Second)
}

func TestALinkThatIsEvictedWhileANodeQuitsMayStillBeItsHeir(t *testing.T) {
	c := ringtest.New(t, 2, 2)
	leaver, other := c.Peers[0], c.Peers[1]
	c.Cut(leaver.ID, other.ID)
	leaver.Unreachable(other.ID, io.EOF)
	c.Run(9 * time.Second)
	leaver.Quit()
	c.Run(2 * time.Second)
	require.Nil(t, leaver.Link(other.ID))

	c.SetDelay(leaver.ID, other.ID, rpctest.Delay)
	var heirs []overlay.Peer
	require.NoError(t, c.Do(t, leaver.Sched, func(task *sched.Task) error {
		heirs = slices.Concat(slices.Collect(leaver.FindHeirs(task))...)
		return nil
	}))
	require.Len(t, heirs, 1)
}
