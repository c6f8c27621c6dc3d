package streams

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

var probe = &pb.Frame{Call: 99, Body: &pb.Frame_Probe{Probe: new(pb.Probe)}}

func unhurried() *allowance {
	a := newAllowance(1 << 20)
	return &a
}

func TestCallsAreLimitedInRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, a := new(load), newAllowance(10)
		require.True(t, l.admit(&a, call(1), maxWeight, 0), "the largest frame fits in any burst")
		require.False(t, l.admit(&a, probe, 1, 0))
		time.Sleep(time.Second)
		require.True(t, l.admit(&a, call(2), 10, 0))
	})
}

func TestACallWeighsOnItsPeerUntilItIsAnswered(t *testing.T) {
	l, a := new(load), unhurried()
	require.True(t, l.admit(a, &pb.Frame{Call: 1, Body: &pb.Frame_Route{Route: new(pb.Route)}}, peerLoad, 0))
	require.False(t, l.admit(a, call(2), 1, 0))
	require.True(t, l.admit(a, probe, 1, 0), "a busy peer must not pass for dead")

	l.answered(a, &pb.Frame{Answers: 1, Body: &pb.Frame_Ack{Ack: new(pb.Ack)}})
	require.True(t, l.owes(a), "the answer is still to come")
	l.answered(a, &pb.Frame{Answers: 1})
	require.False(t, l.owes(a))
	require.Zero(t, l.weight)
}

func TestAPeerThatLeavesItsAnswersUnreadGetsNoMore(t *testing.T) {
	require.False(t, new(load).admit(unhurried(), call(1), 1, maxQueued/2+1))
}

func TestAnOverloadedNodeStillGivesEachPeerAFairShare(t *testing.T) {
	l := new(load)
	for l.weight <= totalLoad {
		require.True(t, l.admit(unhurried(), call(1), peerLoad, 0))
	}
	newcomer := unhurried()
	require.True(t, l.admit(newcomer, call(1), fairLoad+1, 0))
	require.False(t, l.admit(newcomer, call(2), 1, 0))
}
