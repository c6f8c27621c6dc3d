package antientropy

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestLostHoldersAreNotForgottenByAMoveOrAFounding(t *testing.T) {
	n := newWorld(t, 1).nodes[0]
	for _, elsewhere := range newWorld(t, holders+1).nodes[1:] {
		n.SuccessorLost(elsewhere.Contact())
	}
	n.Hooks.CutOff = func() error { return io.EOF }
	n.ResetSynced()
	n.Founded()
	require.Zero(t, n.Synced())
	require.Equal(t, pb.Pulled_LOST_HOLDERS, n.awaits())

	n.Hooks.CutOff = func() error { return nil }
	n.Founded()
	require.Equal(t, n.Self().Holds, n.Synced(), "it is alone by its configuration")
}

func TestLostHoldersCountAsBackAnywhereOnTheSameRing(t *testing.T) {
	w := newWorld(t, 12)
	n, owner := w.nodes[0], w.nodes[1]
	for _, far := range w.nodes[5:8] {
		n.SuccessorLost(far.Contact())
		far.Peer.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) {
			located := &pb.Located{Holders: []*pb.Peer{wire.EncodePeer(owner.Contact())}}
			far.Calls().Answer(c, &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Result: &pb.Result{Kind: &pb.Result_Located{Located: located}}}}})
		}
	}
	n.askAfterLost(0)
	w.Run(time.Second)
	require.Len(t, n.losses.missing(), holders, "on their ring another peer owns its position")

	owner = n
	n.ResetSynced()
	n.RepairInTurn(0)
	w.Run(50 * time.Millisecond)
	require.Len(t, n.losses.missing(), holders-askedAfter)
}

func TestTheWaitForLostHoldersGoesWithTheArc(t *testing.T) {
	w := newWorld(t, 12)
	require.NoError(t, w.Do(t, w.nodes[3].Sched, func(task *sched.Task) error {
		return w.nodes[3].Claim(task, w.nodes[7].Contact(), membership.Outbound)
	}))
	var told []overlay.Peer
	w.nodes[1].Hooks.Awaiting = func(lost []overlay.Peer) { told = lost }
	for _, dead := range w.nodes[4:7] {
		w.crash(dead)
	}
	w.Run(time.Hour)
	require.Len(t, told, holders, "it saw one of them go, and has heard of the others")
	require.Empty(t, w.nodes[0].losses.peers, "it holds nothing of theirs")

	newcomer, witness := w.equip(w.NewPeer()), w.nodes[3]
	require.NoError(t, w.Do(t, newcomer.Sched, func(task *sched.Task) error {
		newcomer.Prefetch(task, witness.Contact(), witness.Self().Owns)
		return nil
	}))
	require.Equal(t, pb.Pulled_LOST_HOLDERS, newcomer.awaits())
	require.WithinDuration(t, witness.losses.last, newcomer.losses.last, 2*time.Second, "the day does not start again")

	w.Run(orphanLimit)
	w.nodes[1].RepairInTurn(0)
	w.Run(time.Minute)
	require.Empty(t, told)
}
