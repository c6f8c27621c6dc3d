package lifecycle

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world runs members on bare rings. It answers their lookups of themselves by a
// walk along the links, and notes what they ask of their records.
type world struct {
	*ringtest.Cluster
	t     *testing.T
	nodes map[peer.ID]*testNode
}

type testNode struct {
	*Member
	*ringtest.Peer
	asked      []string
	awaited    []peer.ID
	saved      *pb.Whereabouts
	handOffErr error
}

func (n *testNode) Prefetch(*sched.Task, overlay.Peer, overlay.Arc) overlay.Arc {
	n.asked = append(n.asked, fmt.Sprint("prefetch, joined: ", n.Joined()))
	return overlay.Arc{}
}
func (n *testNode) ExtendSynced(_, _ overlay.Arc) {}
func (n *testNode) SuccessorLost(p overlay.Peer)  { n.awaited = append(n.awaited, p.ID) }
func (n *testNode) Founded()                      {}
func (n *testNode) ResetSynced()                  { n.asked = append(n.asked, "reset") }
func (n *testNode) HandOffStrays(*sched.Task) {
	n.asked = append(n.asked, fmt.Sprint("strays, leaving: ", n.Leaving()))
}
func (n *testNode) Entrust(*sched.Task, overlay.Peer) bool { return false }
func (n *testNode) AwaitPointer(*sched.Task, peer.ID)      {}
func (n *testNode) Adopt(peer.ID)                          {}
func (n *testNode) RecallPointers([]*pb.Offer)             {}
func (n *testNode) LostTouch()                             { n.asked = append(n.asked, "lost touch") }
func (n *testNode) HandOffAll(*sched.Task) error {
	n.asked = append(n.asked, fmt.Sprint("held, leaving: ", n.Leaving()))
	return n.handOffErr
}

func newWorld(t *testing.T) *world {
	return &world{Cluster: ringtest.New(t, 0, 2), t: t, nodes: make(map[peer.ID]*testNode)}
}

func (w *world) equip(p *ringtest.Peer, last *pb.Whereabouts, bootstrap ...*ringtest.Peer) *testNode {
	n := &testNode{Peer: p}
	cfg := Config{Records: n, Cache: NewPeerCache(p.Sched, p.Ring, last, func(saved *pb.Whereabouts) { n.saved = saved })}
	for _, seed := range bootstrap {
		cfg.Bootstrap = append(cfg.Bootstrap, peer.AddrInfo{ID: seed.ID})
	}
	n.Member = New(cfg, p.Sched, p.Ring)
	w.t.Cleanup(n.Stop)
	p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		if err := n.AdmitRoute(c.ID, frame.GetRoute()); err != nil {
			p.Calls().Refuse(c, err)
			return
		}
		owner := []*pb.Peer{w.walk(n, overlay.Position(frame.GetRoute().GetTarget())).EncodedSelf()}
		located := &pb.Result{Kind: &pb.Result_Located{Located: &pb.Located{Holders: owner}}}
		p.Calls().Answer(c, &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Path: owner, Result: located}}})
	}
	w.nodes[p.ID] = n
	return n
}

func (w *world) walk(from *testNode, target overlay.Position) *testNode {
	if links := from.LinksThrough(target); len(links) > 0 {
		return w.walk(w.nodes[links[len(links)-1].ID], target)
	}
	return from
}

// grow starts a ring, on an overlay whose peers choose their places if there is a chooser.
func (w *world) grow(size int, choose func() overlay.Position) (nodes []*testNode) {
	for range size {
		n := w.equip(w.NewPeer(), nil, peersOf(nodes[:min(1, len(nodes))])...)
		n.Placed = choose != nil
		n.Hooks.ChoosePlace = func(*sched.Task, overlay.Peer) (overlay.Position, error) { return choose(), nil }
		n.Start()
		w.Run(5 * time.Second)
		nodes = append(nodes, n)
	}
	return nodes
}

func peersOf(nodes []*testNode) (peers []*ringtest.Peer) {
	for _, n := range nodes {
		peers = append(peers, n.Peer)
	}
	return peers
}

func TestAJoinFetchesFirstAndIsSyncedAfterARepair(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(7, nil)
	w.RequireRing(peersOf(nodes)...)
	last := nodes[6]
	require.Equal(t, []string{"prefetch, joined: false"}, last.asked)
	require.Equal(t, Joined, last.Phase())
	last.BeginRepair()()
	require.Equal(t, Synced, last.Phase())
	require.NoError(t, last.Problem())
}

func TestARepairThatBeganAloneDoesNotCount(t *testing.T) {
	w := newWorld(t)
	founder := w.grow(1, nil)[0]
	pulled := founder.BeginRepair()
	w.equip(w.NewPeer(), nil, founder.Peer).Start()
	w.Run(time.Second)
	pulled()
	require.Equal(t, Joined, founder.Phase())
}

func TestANodeWaitsForItsSeedAndSaysSo(t *testing.T) {
	w := newWorld(t)
	seed := w.grow(1, nil)[0]
	seed.Down = true
	n := w.equip(w.NewPeer(), nil, seed.Peer)
	n.Start()
	require.ErrorContains(t, n.Problem(), "still looking")
	w.Run(5 * time.Minute)
	require.Equal(t, Joining, n.Phase())
	require.ErrorContains(t, n.Problem(), "bootstrap peer "+seed.ID.String())

	seed.Down = false
	w.Run(time.Minute)
	w.RequireRing(seed.Peer, n.Peer)
}

func TestSeedsThatWaitOnEachOtherFoundOneRing(t *testing.T) {
	for _, size := range []int{2, 3} {
		w := newWorld(t)
		var cycle []*ringtest.Peer
		for range size {
			cycle = append(cycle, w.NewPeer())
		}
		for i, p := range cycle {
			w.equip(p, nil, cycle[(i+1)%size]).Start()
		}
		w.Run(2 * deadlockLimit)
		w.RequireRing(cycle...)
	}
}

func TestMeetingMergesTwoRings(t *testing.T) {
	w := newWorld(t)
	one, other := w.grow(5, nil), w.grow(5, nil)
	one[2].Meet(other[3].Contact())
	w.Run(15 * time.Minute)
	w.RequireRing(peersOf(append(one, other...))...)
}

func TestOnlyANodeThatShouldHaveCompanyIsCutOffAndItFindsItsWayBack(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.grow(1, nil)[0].CutOff())

	nodes := w.grow(2, nil)
	founder := nodes[0]
	founder.Down = true
	w.Run(2 * time.Minute)
	require.ErrorIs(t, founder.Problem(), ErrCutOff)
	require.ErrorIs(t, nodes[1].CutOff(), ErrCutOff)

	founder.Down = false
	founder.LookForLost()
	w.Run(15 * time.Second)
	require.NoError(t, founder.CutOff())
}

func TestStraysGoBeforeTheGoodbyeAndHeldRecordsAfterIt(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(3, nil)
	left := false
	nodes[0].Leave(func(err error) { left = err == nil })
	w.Run(time.Second)
	require.True(t, left)
	require.Equal(t, []string{"strays, leaving: false", "held, leaving: true"}, nodes[0].asked)
	w.RequireRing(peersOf(nodes[1:])...)
}

func TestAMoveIsALeaveAndAJoin(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(6, func() overlay.Position { return "first" })
	mover := nodes[3]
	require.EqualValues(t, "first"+overlay.Hash(mover.ID), mover.Self().Position)
	move := func(n *testNode, place overlay.Position) error {
		return w.Do(t, n.Sched, func(task *sched.Task) error { return n.Move(task, place) })
	}
	mover.asked = nil
	require.NoError(t, move(mover, "second"))
	require.Equal(t, []string{"strays, leaving: false", "held, leaving: true", "reset", "prefetch, joined: false"}, mover.asked)
	w.Run(time.Minute)
	w.RequireRing(peersOf(nodes)...)
	require.EqualValues(t, "second", mover.saved.GetPlace())

	require.ErrorContains(t, move(mover, overlay.Position(make([]byte, overlay.MaxPlaceSize+1))), "use at most")
	require.ErrorContains(t, move(w.grow(1, nil)[0], "any"), "only a Placer")
}

func TestPeersThatAllRestartAtOnceHaveARingWithinASecond(t *testing.T) {
	for _, size := range []int{2, 3, 5} {
		w := newWorld(t)
		var peers []*ringtest.Peer
		last := &pb.Whereabouts{}
		for i := range size {
			peers = append(peers, w.NewPeer())
			last.Peers = append(last.Peers, peers[i].EncodedSelf())
		}
		for _, p := range peers {
			n := w.equip(p, last)
			n.Recall()
			n.Start()
		}
		w.Run(time.Second)
		for _, n := range w.nodes {
			require.True(t, n.Joined(), "%d peers", size)
		}
		w.Run(5 * time.Second)
		w.RequireRing(peers...)
	}
}

func TestThePeerCacheLeadsBackWithoutABootstrapPeer(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(4, func() overlay.Position { return "chosen" })
	n := w.equip(w.NewPeer(), nodes[3].saved)
	n.Placed = true
	n.Recall()
	successors := nodes[3].Successors()
	require.Equal(t, []peer.ID{successors[0].ID, successors[1].ID}, n.awaited, "a ring without them may lack their records")
	n.Start()
	w.Run(10 * time.Second)
	require.EqualValues(t, "chosen"+overlay.Hash(n.ID), n.Self().Position)
	w.RequireRing(peersOf(append(nodes, n))...)
}

// clientTask is as much of an overlay.Task as the search for gateways uses.
type clientTask struct {
	overlay.Task
	task   *sched.Task
	n      *testNode
	sample []*testNode
	// refusals, if set, counts the lookups that are yet to be refused.
	refusals *int
	// nearby, if set, has whom each server names to a client with a proximity label.
	nearby map[peer.ID][]overlay.Peer
}

func (c clientTask) Measured() bool                            { return c.nearby != nil }
func (c clientTask) Nearby(server overlay.Peer) []overlay.Peer { return c.nearby[server.ID] }

func (c clientTask) Link(p overlay.Peer) error { return c.n.Claim(c.task, p, membership.Outbound) }

func (c clientTask) Each(count int, body func(overlay.Task, int)) {
	for i := range count {
		body(c, i)
	}
}

func (c clientTask) Locate(overlay.Position) (location overlay.Location, _ error) {
	if c.refusals != nil && *c.refusals > 0 {
		*c.refusals--
		return location, wire.Invalid("refused")
	}
	for _, n := range c.sample {
		location.Holders = append(location.Holders, n.Contact())
	}
	return location, nil
}

func (c clientTask) Ping(p overlay.Peer) (time.Duration, error) {
	return sched.Await(c.task, func(done func(time.Duration, error)) { c.n.Ping(p, done) })
}

func TestAClientKeepsTheNearestServersAndCanBecomeOneAgain(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(6, nil)
	servers, client := nodes[:5], nodes[5]
	client.SetClient(true)
	w.Run(time.Second)
	w.RequireRing(peersOf(servers)...)
	require.ErrorIs(t, client.Problem(), errNoServer)

	for _, near := range servers[2:] {
		w.SetDelay(client.ID, near.ID, time.Millisecond)
	}
	require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
		// A gateway that refuses its lookups does not end the search.
		refusals := 3
		require.Equal(t, gatewayRest, client.MaintainGateways(clientTask{task: task, n: client, sample: servers[1:], refusals: &refusals}))
		return client.Problem()
	}))
	require.ElementsMatch(t, []peer.ID{servers[2].ID, servers[3].ID, servers[4].ID}, slices.Collect(maps.Keys(client.Retained)))

	client.SetClient(false)
	w.Run(time.Minute)
	w.RequireRing(peersOf(nodes)...)
}

func TestAClientFollowsReferralsToNearerServersAndBelievesOnlyItsPings(t *testing.T) {
	w := newWorld(t)
	servers := w.grow(8, nil)
	client := w.equip(w.NewPeer(), nil, servers[0].Peer)
	// Each names the next, which is nearer but for the last.
	nearby := make(map[peer.ID][]overlay.Peer)
	for i, ms := range []time.Duration{90, 80, 70, 40, 30, 20, 10, 200} {
		w.SetDelay(client.ID, servers[i].ID, ms*time.Millisecond)
		next := servers[(i+1)%len(servers)].Contact()
		nearby[servers[i].ID] = []overlay.Peer{next, next, client.Contact()}
	}
	client.SetClient(true)
	client.Start()
	require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
		client.MaintainGateways(clientTask{task: task, n: client, sample: servers[:3], nearby: nearby})
		return client.Problem()
	}))
	require.ElementsMatch(t, []peer.ID{servers[4].ID, servers[5].ID, servers[6].ID}, slices.Collect(maps.Keys(client.Retained)))
}

func TestLostPeersAreBoundedAndOnlyTheFarSideOfAPartitionIsKeptForGood(t *testing.T) {
	const links, farSide = 20, 10
	var lost lostPeers
	now := time.Unix(0, 0)
	for i := range 3 * maxLost {
		if i >= farSide {
			now = now.Add(splitTime)
		}
		lost.note(lostPeer{Peer: overlay.Peer{ID: peer.ID(fmt.Sprint(i))}, since: now}, links)
	}
	require.Len(t, lost, maxLost)
	now = now.Add(100 * lostMemory)
	lost.trim(now)
	require.Len(t, lost, farSide)

	tried := make(map[peer.ID]bool)
	for range farSide {
		require.True(t, lost.due(now))
		tried[lost.next(1, now)[0].ID] = true
		require.False(t, lost.due(now.Add(slowPause-1)))
		now = now.Add(slowPause)
	}
	require.Len(t, tried, farSide, "they take turns")
	require.True(t, tried["0"])
}

func TestARequestHasACutOffNodeRejoinAtOnce(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(3, nil)
	n := nodes[0]
	n.Down = true
	w.Run(2 * time.Minute)
	require.Contains(t, n.asked, "lost touch")
	rejoin := func() error {
		return w.Do(t, n.Sched, func(task *sched.Task) error {
			n.Rejoin(task)
			return n.CutOff()
		})
	}
	began := w.Now()
	require.ErrorIs(t, rejoin(), ErrCutOff)
	require.Equal(t, quietWait, w.Now().Sub(began))

	n.Down = false
	require.NoError(t, rejoin())
	w.RequireRing(peersOf(nodes)...)
}

func TestASeedThatComesBackEmptyIsBroughtBackIn(t *testing.T) {
	w := newWorld(t)
	nodes := w.grow(4, nil)
	seed := nodes[0]
	seed.Leave(func(error) {})
	w.Run(time.Hour)
	seed.SitAt("")
	seed.SetLeaving(false)
	w.equip(seed.Peer, nil).Start()
	w.Run(25 * time.Second)
	w.RequireRing(peersOf(nodes)...)
}

func TestADrainMakesAClientOnlyIfItWorks(t *testing.T) {
	w := newWorld(t)
	drain := func(n *testNode) error {
		defer w.Run(time.Minute)
		_, err := schedtest.Await(t, w.Clock, func(done func(bool, error)) { n.Drain(func(err error) { done(true, err) }) })
		return err
	}
	require.ErrorIs(t, drain(w.grow(1, nil)[0]), errNoHeir)

	nodes := w.grow(4, nil)
	n := nodes[3]
	n.handOffErr = io.EOF
	require.ErrorIs(t, drain(n), io.EOF)
	w.RequireRing(peersOf(nodes)...)

	n.handOffErr = nil
	require.NoError(t, drain(n))
	n.SetClient(false)
	w.Run(time.Minute)
	require.True(t, n.Client())
	w.RequireRing(peersOf(nodes[:3])...)
}

func TestTheNextRunWaitsForTheHoldersThatThisOneLost(t *testing.T) {
	w := newWorld(t)
	n, lost := w.grow(5, nil)[0], []overlay.Peer{w.NewPeer().Contact(), w.NewPeer().Contact()}
	n.cache.Await(lost)
	w.Run(cacheDelay)
	next := w.equip(w.NewPeer(), n.saved)
	next.Recall()
	require.Equal(t, []peer.ID{lost[0].ID, lost[1].ID}, next.awaited)
	require.Len(t, next.recalled, len(lost)+len(n.Links()))
}

func TestANodeWhoseLookupsAreRefusedJoinsBesideANeighbourThatHasARing(t *testing.T) {
	w := newWorld(t)
	ring, seed := w.grow(2, nil), w.NewPeer()
	seed.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) { seed.Calls().Refuse(c, wire.Joining(1)) }
	n := w.equip(w.NewPeer(), nil, seed)
	n.Start()
	ring[0].Greet(n.Contact(), nil)
	w.Run(deadlockLimit / 2)
	require.False(t, n.Joined())
	w.Run(deadlockLimit)
	require.True(t, n.Joined())
	require.Len(t, n.Neighbours(), len(ring))
}

func TestAClientBehindANATCoversOnlyASmallRingAndOnlyWhereThereIsRoom(t *testing.T) {
	for size, want := range map[int]int{10: 9, smallRing + 1: membership.EnoughGateways} {
		w := newWorld(t)
		servers := w.grow(size, nil)
		servers[size-1].Crowding = membership.Busy
		client := w.equip(w.NewPeer(), nil, servers[0].Peer)
		w.SetDelay(client.ID, servers[size-1].ID, 200*time.Millisecond)
		client.SetClient(true)
		client.BehindNAT()
		client.Start()
		require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
			client.MaintainGateways(clientTask{task: task, n: client, sample: servers})
			return client.Problem()
		}))
		require.Len(t, client.Links(), want)

		// One whose sampling has failed so far searches again, though it has links to spare.
		client.gateways.compared, client.gateways.declined = false, false
		require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
			client.MaintainGateways(clientTask{task: task, n: client, sample: servers})
			return client.Problem()
		}))
		require.GreaterOrEqual(t, len(client.Links()), membership.EnoughGateways)
	}
}

func TestAClientThatIsSentAwayWaitsAndThenTriesOneServer(t *testing.T) {
	w := newWorld(t)
	servers := w.grow(10, nil)
	client := w.equip(w.NewPeer(), nil, servers[0].Peer)
	client.SetClient(true)
	client.Start()
	maintain := func() int {
		require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
			client.MaintainGateways(clientTask{task: task, n: client, sample: servers})
			return nil
		}))
		return len(client.Links())
	}
	require.Equal(t, gatewayCount, maintain())
	crowd := func(crowding membership.Crowding) {
		for _, server := range servers {
			server.Crowding = crowding
		}
	}
	crowd(membership.Full)
	for i := 0; len(client.Links()) > 1; i++ {
		require.Less(t, i, 60)
		w.Run(time.Second)
	}

	crowd(membership.Roomy)
	require.Equal(t, 1, maintain())
	w.Run(2 * declinedPause)
	require.Equal(t, 2, maintain())
	require.Equal(t, gatewayCount, maintain())
}

func TestOnlyTheReturnOfManyPeersEndsAPartitionAndNoneIsMissedForEver(t *testing.T) {
	var lost lostPeers
	now, everyone := time.Unix(0, 0), func(peer.ID) bool { return true }
	lost.note(lostPeer{Peer: overlay.Peer{ID: "seed"}, since: now, bootstrap: true}, 20)
	require.False(t, lost.forget(everyone))

	lost.note(lostPeer{Peer: overlay.Peer{ID: "last"}, since: now}, 0)
	require.True(t, lost.anyMissed(now.Add(lostMemory)))
	require.False(t, lost.anyMissed(now.Add(lostMemory+1)))
	require.True(t, lost.forget(everyone))
}

func TestANodeIsNotStrandedWhileItsSeedIsJoining(t *testing.T) {
	w := newWorld(t)
	seed := w.equip(w.NewPeer(), nil)
	seed.moving = true
	n := w.equip(w.NewPeer(), nil, seed.Peer)
	n.Start()
	w.Run(time.Second)
	require.Equal(t, pb.Refusal_JOINING, wire.ReasonOf(n.seeds.all[0].err))
	require.False(t, n.Stranded())
	seed.Down = true
	w.Run(time.Minute)
	require.True(t, n.Stranded())
}

func TestASeedJoinsTheRingOfAMemberThatAsksIt(t *testing.T) {
	w := newWorld(t)
	members, dead := w.grow(2, nil), w.NewPeer()
	dead.Down = true
	seed := w.equip(w.NewPeer(), nil, dead)
	seed.Start()
	w.Run(time.Second)
	members[1].seekInBackground(seed.Contact())
	w.Run(5 * time.Second)
	w.RequireRing(append(peersOf(members), seed.Peer)...)
}
