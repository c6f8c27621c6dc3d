package overlayhost

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A testNode is a host with an overlay that does as the test says.
type testNode struct {
	*Host
	*ringtest.Peer
	Node     overlay.Node
	respond  func(overlay.Message) (overlay.Answer, error)
	maintain func(overlay.Task) time.Duration
	noPing   bool
	requests []*pb.Request
}

type table struct{ n *testNode }

func (table) Name() string { return "test" }
func (t table) NewTable(n overlay.Node) (overlay.Table, error) {
	t.n.Node = n
	return t, nil
}
func (t table) Maintain(task overlay.Task) time.Duration { return t.n.maintain(task) }
func (table) NextHops(overlay.Route) []overlay.Hop       { return nil }
func (t table) Respond(_ peer.ID, question overlay.Message) (overlay.Answer, error) {
	return t.n.respond(question)
}

type member struct{ Member }

func (member) Phase() lifecycle.Phase                               { return lifecycle.Joined }
func (member) MaintainGateways(lifecycle.GatewayTask) time.Duration { return time.Hour }

type pinger struct{ n *testNode }

func (p pinger) Ping(to overlay.Peer, done func(time.Duration, error)) {
	p.n.Ping(to, func(rtt time.Duration, err error) {
		if p.n.noPing {
			rtt, err = 0, rpc.ErrNoPing
		}
		done(rtt, err)
	})
}

type world struct {
	*ringtest.Cluster
	t     *testing.T
	nodes []*testNode
}

func newWorld(t *testing.T) *world {
	w := &world{Cluster: ringtest.New(t, 8, 2), t: t}
	for _, p := range w.Peers {
		n := &testNode{Peer: p, maintain: func(overlay.Task) time.Duration { return time.Hour }}
		request := func(_ *sched.Task, _ overlay.Position, body *pb.Request) (*pb.Result, error) {
			n.requests = append(n.requests, body)
			return &pb.Result{Kind: &pb.Result_Located{Located: &pb.Located{Holders: []*pb.Peer{w.Peers[0].EncodedSelf()}}}}, nil
		}
		var err error
		n.Host, err = New(Config{Overlay: table{n}, Member: member{}, Pinger: pinger{n}, Request: request, Measure: true}, p.Sched, p.Ring)
		require.NoError(t, err)
		t.Cleanup(n.Stop)
		p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) { n.HandleMessage(c, frame.GetOverlay()) }
		w.nodes = append(w.nodes, n)
	}
	return w
}

func (w *world) do(n *testNode, work func(overlay.Task) error) error {
	return w.Do(w.t, n.Sched, func(t *sched.Task) error { return work(n.task(t)) })
}

func (w *world) ask(from, to *testNode, body string) (answer string, err error) {
	err = w.do(from, func(t overlay.Task) error {
		m, err := t.Ask(to.Contact(), overlay.Message{Body: []byte(body)})
		answer = string(m.Body)
		return err
	})
	return answer, err
}

func TestMaintainNeitherSpinsNorOverlapsNorMissesAChange(t *testing.T) {
	w := newWorld(t)
	n, runs := w.nodes[0], 0
	n.maintain = func(overlay.Task) time.Duration { runs++; return 0 }
	n.MaintainNow()
	w.Run(10*minMaintenancePause - 1)
	require.Equal(t, 10, runs)

	runs = 0
	n.maintain = func(t overlay.Task) time.Duration {
		runs++
		t.Sleep(time.Minute)
		return time.Hour
	}
	w.Run(time.Second)
	n.Hooks.TableStale()
	w.Run(30 * time.Second)
	require.Equal(t, 1, runs)
	w.Run(10 * time.Minute)
	require.Equal(t, 2, runs)

	n.SetClient(true)
	n.MaintainNow()
	w.Run(time.Minute)
	require.Equal(t, 2, runs, "a client's table rests")
}

func TestATableAndItsAddOnKeepALinkApart(t *testing.T) {
	w := newWorld(t)
	n, far := w.nodes[0], w.nodes[4]
	require.NoError(t, w.do(n, func(t overlay.Task) error { return errors.Join(t.Link(far.Contact()), t.Pin(far.Contact())) }))
	n.Node.Unlink(far.ID)
	require.Contains(t, slices.Collect(n.Node.Links()), n.Node.Link(far.ID))
	n.Node.Unpin(far.ID)
	require.Nil(t, n.Node.Link(far.ID))

	require.ErrorIs(t, w.do(n, func(t overlay.Task) error { return t.Link(n.Contact()) }), errSelf)
	require.ErrorContains(t, w.do(n, func(t overlay.Task) error {
		n.SetClient(true)
		return t.Link(far.Contact())
	}), "changed its role")
}

func TestEveryWayToAnswerAQuestion(t *testing.T) {
	w := newWorld(t)
	asker, asked, next := w.nodes[0], w.nodes[4], w.nodes[5]
	say := func(body string) overlay.Message { return overlay.Message{Body: []byte(body)} }
	later := func(m overlay.Message, err error) overlay.Answer {
		return overlay.Answer{Later: func(t overlay.Task) (overlay.Message, error) {
			t.Sleep(2 * rpc.CallTimeout)
			return m, err
		}}
	}
	next.respond = func(m overlay.Message) (overlay.Answer, error) {
		return overlay.Answer{Message: say(string(m.Body) + " on")}, nil
	}
	for want, answer := range map[string]overlay.Answer{
		"at once":         {Message: say("at once")},
		"later":           later(say("later"), nil),
		"passed on":       {Message: say("passed"), Relay: next.ID},
		"failed later":    later(say(""), errors.New("failed later")),
		"no link":         {Relay: asker.ID},
		"over the limits": {Message: overlay.Message{Body: make([]byte, 1<<17)}},
	} {
		asked.respond = func(overlay.Message) (overlay.Answer, error) { return answer, nil }
		got, err := w.ask(asker, asked, "?")
		require.Contains(t, fmt.Sprint(got, err), want)
	}

	asked.responder = nil
	_, err := w.ask(asker, asked, "?")
	require.EqualError(t, err, wire.ErrNoSuchMessage.Error())
}

func TestAnOverlaysTasksAreBounded(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	for i := range maxSideTasks + 1 {
		require.Equal(t, i < maxSideTasks, n.Node.Go(func(t overlay.Task) { t.Sleep(time.Second) }))
	}
	began := w.Now()
	require.NoError(t, w.do(n, func(t overlay.Task) error {
		t.Each(2*coldWidth, func(t overlay.Task, _ int) { t.Sleep(time.Second) })
		t.EachWarm(warmWidth, func(t overlay.Task, _ int) { t.Sleep(time.Second) })
		return nil
	}))
	require.Equal(t, 3*time.Second, w.Now().Sub(began))
	require.True(t, n.Node.Go(func(overlay.Task) {}))
}

func TestAProbeStandsInForAPingThatIsSwitchedOff(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	for _, n.noPing = range []bool{false, true} {
		require.NoError(t, w.do(n, func(task overlay.Task) error {
			rtt, err := task.Ping(w.nodes[4].Contact())
			require.Equal(t, 2*rpctest.Delay, rtt)
			return err
		}))
	}
}

type placer struct{ overlay.Table }

func (placer) Place(t overlay.Task, _ overlay.Peer) (overlay.Position, error) {
	_, err := t.Owner("anywhere")
	return "", err
}

func TestANodeWithoutAPlaceLooksUpThroughItsGuide(t *testing.T) {
	w := newWorld(t)
	n, guide := w.nodes[0], w.nodes[4]
	guide.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		require.True(t, frame.GetRoute().GetRequest().GetLocate().GetOwnerOnly())
		guide.Calls().Refuse(c, errors.New("the guide was asked"))
	}
	n.placer = placer{}
	require.EqualError(t, w.Do(t, n.Sched, func(task *sched.Task) error {
		_, err := n.ChoosePlace(task, guide.Contact())
		return err
	}), "the guide was asked")
	require.Empty(t, n.requests)
}

func TestAServerNamesTheLinksWhoseLabelsAreNearestToAClients(t *testing.T) {
	w := newWorld(t)
	server, client, near := w.nodes[1], w.nodes[5], w.nodes[3]
	// Both are far from the one landmark, which the lookups name.
	w.SetDelay(client.ID, w.Peers[0].ID, 200*time.Millisecond)
	w.SetDelay(near.ID, w.Peers[0].ID, 190*time.Millisecond)
	for _, n := range []*testNode{client, near, w.nodes[2]} {
		n.MeasureNow()
	}
	w.Run(10 * time.Minute)
	server.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) { server.HandleNearby(c, frame.GetNearby()) }
	require.NoError(t, w.Do(t, client.Sched, func(task *sched.Task) error {
		named := gatewayTask{client.task(task)}.Nearby(server.Contact())
		require.Greater(t, len(named), 1)
		require.Equal(t, near.Contact(), named[0])
		return nil
	}))
}

func TestProximityStaysOutOfTheOverlaysLabel(t *testing.T) {
	w := newWorld(t)
	n, neighbour := w.nodes[1], w.nodes[2]
	var heard string
	w.Drop = func(from, _ peer.ID, frame *pb.Frame) bool {
		if from == n.ID && frame.GetHello().GetSelf() != nil {
			heard = string(frame.GetHello().GetProximity())
		}
		return false
	}
	n.Node.SetLabel("the overlay's")
	n.MeasureNow()
	w.Run(2 * time.Minute)
	require.NotEmpty(t, n.Proximity())
	require.Equal(t, n.Proximity(), heard)
	require.Equal(t, "the overlay's", neighbour.Node.Link(n.ID).Label)
}
