package rpc

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A host is an endpoint on a line of 20 KB a second, to which every peer is the one link.
type host struct {
	*Endpoint
	port  *rpctest.Port
	link  *link
	serve func(Caller)
}

func newPair(t *testing.T) (net *rpctest.Network, a, b *host) {
	net = rpctest.NewNetwork()
	newHost := func() *host {
		h := &host{port: net.NewPort(), link: new(link)}
		h.Endpoint = New(net.Scheduler(t), h.port, func(peer.ID) Link { return h.link })
		h.port.Uplink, h.port.Receive, h.serve = 20_000, h.receive, h.Ack
		return h
	}
	return net, newHost(), newHost()
}

func (h *host) receive(from peer.ID, frame *pb.Frame) {
	h.link.heard = h.sched.Now()
	switch c := (Caller{from, frame.GetCall()}); {
	case frame.GetAnswers() != 0:
		h.HandleAnswer(from, frame)
	case frame.GetPiece() != nil:
		h.HandlePiece(c, frame.GetPiece())
	case frame.GetProgress() != nil:
		h.HandleProgress(from, frame.GetProgress())
	case frame.GetProbe() != nil:
		h.Ack(c)
	default:
		h.serve(c)
	}
}

func (h *host) call(to *host, frame *pb.Frame, c *Call) *outcome {
	o := new(outcome)
	c.Done, c.Silent = func(_ *pb.Frame, err error) { o.ended, o.err = o.ended+1, err }, func() {}
	h.Call(overlay.Peer{ID: to.port.ID}, frame, c)
	return o
}

func records(size int) []*pb.Record { return []*pb.Record{{Value: make([]byte, size)}} }
func store(size int) *pb.Frame      { return wire.StoreFrame(&pb.Store{Records: records(size)}) }
func pull() *pb.Frame               { return &pb.Frame{Body: &pb.Frame_Pull{Pull: new(pb.Pull)}} }

func pulled(size int) *pb.Frame {
	return &pb.Frame{Body: &pb.Frame_Pulled{Pulled: &pb.Pulled{Records: records(size)}}}
}

func TestNoCallTimesOutWhileItOrItsAnswerWaitsForTheLine(t *testing.T) {
	net, a, b := newPair(t)
	b.serve = func(c Caller) { b.Answer(c, pulled(200_000)) }
	moving := 0
	outcomes := []*outcome{a.call(b, pull(), new(Call)), a.call(b, pull(), &Call{Moving: func() { moving++ }})}
	for range 2 {
		outcomes = append(outcomes, a.call(b, store(200_000), new(Call)))
	}
	net.Run(CallTimeout)
	require.GreaterOrEqual(t, moving, int(CallTimeout/ReportInterval)-1)
	net.Run(3 * time.Minute)
	for _, o := range outcomes {
		require.Equal(t, outcome{ended: 1}, *o)
	}
	require.Zero(t, a.link.silences)
	require.False(t, a.link.Sampled(), "bulk is no measure of a round trip")
	require.Less(t, b.port.Sent, 900_000)
	require.Empty(t, b.progress.slow)
}

func TestAPeerThatDiesHalfWayIsNoticed(t *testing.T) {
	net, a, b := newPair(t)
	o := a.call(b, store(200_000), new(Call))
	net.Run(5 * time.Second)
	b.port.Down = true
	net.Run(CallTimeout / 2)
	require.Equal(t, 1, a.link.silences)
	net.Run(CallTimeout)
	require.ErrorIs(t, o.err, ErrTimeout)
}

func TestWithdrawingACallStopsItsBytesAtEitherEnd(t *testing.T) {
	for name, frame := range map[string]*pb.Frame{"the call": store(200_000), "the answer": pull()} {
		for _, after := range []time.Duration{0, time.Second} {
			net, a, b := newPair(t)
			b.serve = func(c Caller) { b.Answer(c, pulled(200_000)) }
			c := new(Call)
			o := a.call(b, frame, c)
			net.Run(after)
			a.Withdraw(c)
			net.Run(time.Minute)
			require.ErrorIs(t, o.err, ErrCancelled, name)
			require.Less(t, a.port.Sent+b.port.Sent, 80_000, name)
		}
	}
}

func TestAPeersWordKeepsACallWaitingButNotForEver(t *testing.T) {
	net, a, b := newPair(t)
	var caller Caller
	b.serve = func(c Caller) { caller = c }
	o := a.call(b, pull(), new(Call))
	began := net.Now()
	for net.Run(time.Second); o.ended == 0; net.Run(ReportInterval) {
		b.Report(caller, nil)
	}
	require.WithinDuration(t, began.Add(MaxHearsay), net.Now(), 2*CallTimeout)
}

func TestUpkeepAndLookupsAreUrgentAndWritesAreNot(t *testing.T) {
	answer := func(frame *pb.Frame) *pb.Frame {
		frame.Answers = 2
		return frame
	}
	for want, frames := range map[flow.Lane][]*pb.Frame{
		flow.Urgent:       {wire.ProbeFrame(), pull(), wire.RouteFrame(&pb.Route{Request: wire.ReadRequest(new(pb.Read))}), answer(pulled(1000))},
		flow.SmallCalls:   {store(1), wire.RouteFrame(&pb.Route{Request: wire.WriteRequest(records(1)...)})},
		flow.LargeCalls:   {store(wire.LargeSize), answer(store(wire.LargeSize)), {Body: &pb.Frame_Relay{Relay: &pb.Relay{Frame: store(wire.LargeSize)}}}},
		flow.SmallAnswers: {answer(pulled(UrgentSize))},
		flow.LargeAnswers: {answer(pulled(wire.LargeSize))},
	} {
		for i, frame := range frames {
			lane, _ := laneOf(frame, false)
			require.Equal(t, want, lane, i)
		}
	}
}

func TestAStoppedEndpointReportsNoMore(t *testing.T) {
	net, a, b := newPair(t)
	b.serve = func(c Caller) { b.Answer(c, pulled(200_000)) }
	a.call(b, pull(), new(Call))
	net.Run(time.Second)
	b.Stop()
	b.port.Receive = func(peer.ID, *pb.Frame) {}
	net.Run(time.Minute)
	require.Empty(t, b.progress.slow, "it is still following the answer")
}
