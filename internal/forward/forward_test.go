package forward

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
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

// A world has forwarders on a ring of twelve, with two holders to a key.
type world struct {
	*ringtest.Cluster
	t     *testing.T
	nodes []*testNode
	// way is that of each ask.
	way Way
}

type testNode struct {
	*Forwarder
	*ringtest.Peer
	// hops are what its table ranks, for any target.
	hops []overlay.Hop
	// serve answers the requests that end at it.
	serve func(done func(*pb.Result, error))
	// moving is that of the last of them, and size what it would answer a read with.
	moving   func()
	size     int
	observed [][]overlay.Peer
}

func (n *testNode) Maintain(overlay.Task) time.Duration  { return 0 }
func (n *testNode) NextHops(overlay.Route) []overlay.Hop { return n.hops }
func (n *testNode) Observe(path []overlay.Peer)          { n.observed = append(n.observed, path) }

func page(values ...string) *pb.Result {
	page := new(pb.Page)
	for _, value := range values {
		page.Records = append(page.Records, &pb.Record{Value: []byte(value)})
	}
	return wire.PageResult(page)
}

func newWorld(t *testing.T) *world {
	w := &world{Cluster: ringtest.New(t, 12, 2), t: t}
	for _, p := range w.Peers {
		p.SetSynced(p.Self().Holds)
		w.nodes = append(w.nodes, w.equip(p))
	}
	w.Run(10 * time.Second)
	return w
}

func (w *world) equip(p *ringtest.Peer) *testNode {
	n := &testNode{Peer: p, serve: func(done func(*pb.Result, error)) { done(page("served"), nil) }}
	serve := func(_ overlay.Position, _ *pb.Route, moving func(), done func(*pb.Result, error)) {
		n.moving = moving
		n.serve(done)
	}
	sizeOf := func(_ *pb.Read, done func(int)) { done(n.size) }
	n.Forwarder = New(Config{Serve: serve, SizeOf: sizeOf, Hedge: true}, p.Sched, p.Calls(), p.Ring)
	n.UseTable(n)
	p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) { n.HandleRoute(c, frame.GetRoute()) }
	return n
}

// link has a node's table rank some others, in order.
func (w *world) link(from *testNode, to ...int) {
	for _, i := range to {
		from.hops = append(from.hops, overlay.Hop{To: w.nodes[i].ID})
		require.NoError(w.t, w.Do(w.t, from.Sched, func(t *sched.Task) error {
			return from.Claim(t, w.nodes[i].Contact(), membership.Outbound)
		}))
	}
	w.Run(time.Second)
}

var (
	getValue      = wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Confirm: true})
	written       = &pb.Result{Kind: &pb.Result_Written{Written: new(pb.Written)}}
	findProviders = wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER})
)

type trip struct {
	*pb.Result
	path []int
	took time.Duration
	err  error
}

// ask sends a request for a key of node 7, which node 6 holds too.
func (w *world) ask(from *testNode, body *pb.Request) trip {
	began := w.Now()
	reply, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Reply, error)) { from.Send(w.nodes[7].Self().Position, body, w.way, done) })
	result := trip{Result: reply.GetResult(), took: w.Now().Sub(began), err: err}
	for _, p := range reply.GetPath() {
		result.path = append(result.path, slices.IndexFunc(w.nodes, func(n *testNode) bool { return n.ID == peer.ID(p.GetId()) }))
	}
	return result
}

func TestARequestFollowsTheTableAndElseRingOrder(t *testing.T) {
	w := newWorld(t)
	origin := w.nodes[0]
	require.Equal(t, []int{2, 4, 6}, w.ask(origin, getValue).path)
	require.Equal(t, Counters{Forwarded: 1, Fallbacks: 1}, origin.Counters())
	require.Equal(t, Counters{Forwarded: 1}, w.nodes[4].Counters(), "a last step to a holder is no fallback")

	w.link(origin, 5)
	require.Equal(t, []int{5, 7}, w.ask(origin, getValue).path)
	require.Equal(t, Counters{Forwarded: 2, Fallbacks: 1}, origin.Counters())
	require.Len(t, origin.observed[1], 2)
	require.Empty(t, w.ask(w.nodes[6], getValue).path)
}

func TestAMessagePassesHoldersForTheOwner(t *testing.T) {
	w := newWorld(t)
	require.Equal(t, []int{2, 4, 6, 7}, w.ask(w.nodes[0], &pb.Request{Kind: &pb.Request_Deliver{Deliver: new(pb.Record)}}).path)
}

func TestLocateListsTheOwnerFirst(t *testing.T) {
	w := newWorld(t)
	origin, owner := w.nodes[0], w.nodes[7]
	require.NoError(t, w.Do(t, origin.Sched, func(task *sched.Task) error {
		location, err := origin.Locate(task, owner.Self().Position)
		require.Equal(t, overlay.Location{Arc: owner.Self().Owns, Holders: []overlay.Peer{owner.Contact(), w.nodes[6].Contact()}}, location)
		return err
	}))
}

func TestASilentLinkCostsOneTimeOutAndLessForARead(t *testing.T) {
	for body, wait := range map[*pb.Request]func(*membership.Link) time.Duration{
		wire.WriteRequest(&pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{[]byte("key")}}): (*membership.Link).Timeout,
		getValue:      (*membership.Link).UsualWait,
		findProviders: (*membership.Link).UsualWait,
	} {
		w := newWorld(t)
		origin := w.nodes[0]
		w.link(origin, 6, 7)
		w.nodes[6].Down = true
		if body.GetWrite() != nil {
			w.nodes[7].serve = func(done func(*pb.Result, error)) { done(written, nil) }
		}
		got := w.ask(origin, body)
		require.Equal(t, []int{7}, got.path)
		require.Equal(t, wait(origin.Link(w.nodes[6].ID))+2*rpctest.Delay, got.took)
	}
}

func TestALookupOfProvidersTakesTwoDistantLinksAtOnce(t *testing.T) {
	w := newWorld(t)
	origin := w.nodes[0]
	w.SetDelay(origin.ID, w.nodes[6].ID, farHop)
	w.link(origin, 6, 7)
	require.Equal(t, []int{7}, w.ask(origin, findProviders).path)
	require.Equal(t, []int{6}, w.ask(origin, getValue).path)
}

func TestTheOriginHedgesAgainstAHolderThatOnlyAcknowledges(t *testing.T) {
	w := newWorld(t)
	w.link(w.nodes[0], 6, 7)
	w.nodes[6].serve = func(func(*pb.Result, error)) {}
	got := w.ask(w.nodes[0], getValue)
	require.Equal(t, []int{7}, got.path)
	require.Equal(t, firstHedge+2*rpctest.Delay, got.took)
}

func TestOnlyAPassingFaultIsRetried(t *testing.T) {
	w := newWorld(t)
	failWith := func(err error) trip {
		for _, holder := range w.nodes[6:8] {
			holder.serve = func(done func(*pb.Result, error)) { done(nil, err) }
		}
		return w.ask(w.nodes[0], getValue)
	}
	require.EqualError(t, failWith(wire.Invalid("forged")).err, "forged")
	require.EqualValues(t, 1, w.nodes[6].Counters().Served+w.nodes[7].Counters().Served)

	got := failWith(wire.Unavailable("not now"))
	require.EqualError(t, got.err, "gave up after 30s: not now")
	require.Equal(t, RequestTimeout, got.took)
}

func TestACancelledRequestIsNeitherAnsweredNorRetried(t *testing.T) {
	w := newWorld(t)
	origin := w.nodes[0]
	origin.Forwarder.Send(w.nodes[7].Self().Position, getValue, Way{}, func(*pb.Reply, error) { t.Error("it was answered") }).Cancel()
	w.Run(time.Minute)
	require.EqualValues(t, 1, origin.Counters().Forwarded)
}

func TestSeveralPathsPoolWhatTheyFind(t *testing.T) {
	w := newWorld(t)
	origin := w.nodes[0]
	origin.cfg.Paths = 2
	w.link(origin, 6, 7)
	w.nodes[6].serve = func(done func(*pb.Result, error)) { done(page(), nil) }
	require.Len(t, w.ask(origin, getValue).GetPage().GetRecords(), 1)

	w.nodes[7].serve = func(func(*pb.Result, error)) {}
	w.nodes[6].serve = func(done func(*pb.Result, error)) { done(page("one"), nil) }
	require.Equal(t, 2*rpctest.Delay, w.ask(origin, findProviders).took, "any provider will do for a start")
}

func TestAClientPrefersAGatewayThatHoldsTheKey(t *testing.T) {
	w := newWorld(t)
	client := w.equip(w.NewPeer())
	client.SetClient(true)
	w.SetDelay(client.ID, w.nodes[1].ID, time.Millisecond)
	w.link(client, 3, 1)
	require.Equal(t, 1, w.ask(client, getValue).path[0])
	w.link(client, 6)
	require.Equal(t, []int{6}, w.ask(client, getValue).path)
}

func TestAProviderAnswersForItself(t *testing.T) {
	w := newWorld(t)
	w.nodes[2].cfg.OwnPage = func(overlay.Position) *pb.Page { return &pb.Page{Records: []*pb.Record{{}}} }
	require.Equal(t, []int{2}, w.ask(w.nodes[0], findProviders).path)
	require.Equal(t, []int{2, 4, 6}, w.ask(w.nodes[0], getValue).path)
	witness := wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Witness: true})
	require.Equal(t, []int{2, 4, 6}, w.ask(w.nodes[0], witness).path, "only a holder is a witness")
}

type flooding struct {
	*testNode
	missed int
}

func (f *flooding) Flood(overlay.Route) []overlay.Hop { return f.hops }
func (f *flooding) Missed(overlay.Position)           { f.missed++ }

func TestAFloodThatDiesOutGoesOnInRingOrder(t *testing.T) {
	w := newWorld(t)
	origin := &flooding{testNode: w.nodes[0]}
	origin.UseTable(origin)
	w.nodes[9].UseTable(&flooding{testNode: w.nodes[9]})
	w.link(origin.testNode, 9)
	origin.hops[0].State = []byte("flooded")
	require.Equal(t, []int{2, 4, 6}, w.ask(origin.testNode, getValue).path)
	require.Equal(t, 1, origin.missed)

	w.link(origin.testNode, 7)
	require.Equal(t, []int{7}, w.ask(origin.testNode, getValue).path)
	require.Equal(t, 1, origin.missed)
}

func TestAMalformedRouteIsRefused(t *testing.T) {
	w := newWorld(t)
	from, holder := w.nodes[0], w.nodes[7]
	for want, route := range map[string]*pb.Route{
		"malformed": {},
		"too long":  {Target: []byte(holder.Self().Position), Request: wire.ReadRequest(&pb.Read{Key: make([]byte, 2000)})},
	} {
		require.ErrorContains(t, w.Do(t, from.Sched, func(task *sched.Task) error {
			_, err := from.Calls().Ask(task, holder.Contact(), wire.RouteFrame(route))
			return err
		}), want)
	}
}

func TestShunnedPeersGetNoHandInARequest(t *testing.T) {
	w := newWorld(t)
	w.way.Shun = []peer.ID{w.nodes[2].ID, w.nodes[6].ID}
	require.Equal(t, []int{1, 3, 5, 7}, w.ask(w.nodes[0], getValue).path)
	require.Equal(t, []int{7}, w.ask(w.nodes[6], getValue).path)
}

func TestAWitnessHedgesAtASteadyPace(t *testing.T) {
	attempts := func(body *pb.Request) (count int) {
		w := newWorld(t)
		w.way = Way{Timeout: 8 * firstHedge}
		for _, holder := range w.nodes[6:8] {
			holder.serve = func(func(*pb.Result, error)) { count++ }
		}
		require.Error(t, w.ask(w.nodes[5], body).err)
		return count
	}
	require.Equal(t, 4, attempts(getValue))
	require.Equal(t, 8, attempts(wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Witness: true})))
}

func TestAWriteThatCameBackToItsOriginIsMadeAgain(t *testing.T) {
	w := newWorld(t)
	origin, hop := w.nodes[5], w.nodes[6]
	honestly := hop.Hooks.Handle
	hop.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) {
		hop.Hooks.Handle = honestly
		hop.Calls().Answer(c, replyFrame(&pb.Reply{Path: []*pb.Peer{hop.EncodedSelf(), origin.EncodedSelf()}, Result: written}))
	}
	for _, holder := range w.nodes[6:8] {
		holder.serve = func(done func(*pb.Result, error)) { done(written, nil) }
	}
	w.link(origin, 6)
	got := w.ask(origin, wire.WriteRequest(&pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{[]byte("key")}}))
	require.NoError(t, got.err)
	require.NotContains(t, got.path, 5)
}

func TestASickHolderServesOnlyIfNoOtherCan(t *testing.T) {
	w := newWorld(t)
	w.nodes[6].cfg.Sick = func() bool { return true }
	require.Equal(t, []int{6, 7}, w.ask(w.nodes[4], getValue).path)
	w.nodes[7].cfg.Sick = w.nodes[6].cfg.Sick
	require.Equal(t, []int{7}, w.ask(w.nodes[6], getValue).path)
}

func TestARetryGoesRoundThePeerThatFailed(t *testing.T) {
	for _, bad := range []func(done func(*pb.Result, error)){
		func(done func(*pb.Result, error)) { done(nil, rpc.ErrBusy) },
		func(done func(*pb.Result, error)) { done(new(pb.Result), nil) },
	} {
		w := newWorld(t)
		w.nodes[6].serve = func(done func(*pb.Result, error)) { w.After(time.Millisecond, func() { bad(done) }) }
		got := w.ask(w.nodes[0], getValue)
		require.NoError(t, got.err)
		require.NotContains(t, got.path, 6)
	}
}

func TestAWitnessKeepsOffThePathOfItsRequest(t *testing.T) {
	w := newWorld(t)
	w.nodes[6].serve = func(func(*pb.Result, error)) {}
	defer w.nodes[0].Forwarder.Send(w.nodes[7].Self().Position, getValue, Way{Pair: 2}, func(*pb.Reply, error) {}).Cancel()
	w.Run(5 * rpctest.Delay)
	w.way.Pair = 3
	require.Equal(t, []int{1, 3, 5, 7}, w.ask(w.nodes[0], getValue).path)
}

func TestNoPeerCanKeepItselfOffAPath(t *testing.T) {
	w := newWorld(t)
	w.nodes[4].Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) {
		w.nodes[4].Calls().Answer(c, replyFrame(&pb.Reply{Path: []*pb.Peer{w.nodes[7].EncodedSelf()}, Result: page()}))
	}
	require.Equal(t, []int{2, 4}, w.ask(w.nodes[0], getValue).path)
}
