package antientropy

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestRepairIgnoresQuotasButAFullCopyIsNotComplete(t *testing.T) {
	const capacity = 1 << 16
	w := newWorld(t, 2)
	small, roomy := w.nodes[0], w.nodes[1]
	small.disk.Restart(capacity)
	// Each takes some 400 bytes, and the quota ends at half the store.
	records := make([]*pb.Record, 300)
	for i := range records {
		records[i] = w.value(fmt.Sprint(i))
	}
	repair := func() {
		small.RepairInTurn(0)
		w.Run(time.Minute)
		require.False(t, small.Repairing())
	}
	roomy.disk.Put(records[:130]...)
	repair()
	w.requirePlacement(records[:130])

	roomy.disk.Put(records...)
	repair()
	require.Zero(t, small.Synced())
	require.EqualError(t, small.Shortfall(), recorddb.ErrFull.Error())

	w.Run(24 * time.Hour)
	small.disk.Expire(w.Now())
	repair()
	require.NoError(t, small.Shortfall())
}

func TestAGiverKeepsWhatAHolderHasNoRoomFor(t *testing.T) {
	w := newWorld(t, 10)
	keeper := w.nodes[0]
	kept, passed := w.value(ringtest.KeyOwnedBy(w.Peers[5], 0)), w.value(ringtest.KeyOwnedBy(w.Peers[7], 0))
	w.nodes[3].disk.Restart(0)
	keeper.disk.Put(kept, passed)
	keeper.RepairNow()
	w.Run(time.Minute)
	require.True(t, keeper.disk.Has(kept))
	require.False(t, keeper.disk.Has(passed))
}

func TestAnArcWhoseHoldersAreAllLostIsNotTakenForEmpty(t *testing.T) {
	w := newWorld(t, 12)
	lost := w.value(ringtest.KeyOwnedBy(w.Peers[6], 0))
	require.NoError(t, w.Do(t, w.nodes[3].Sched, func(task *sched.Task) error {
		return w.nodes[3].Claim(task, w.nodes[7].Contact(), membership.Outbound)
	}))
	for _, dead := range w.nodes[4:7] {
		w.crash(dead)
	}
	w.Run(10 * time.Minute)
	heirs := w.nodes[1:4]
	for _, n := range heirs {
		require.True(t, holds(n, lost))
		require.False(t, n.Synced().Contains(store.NewEntry(lost, 0).Position))
		require.ErrorIs(t, n.Shortfall(), ErrOrphaned)
		require.False(t, n.Repairing(), "it waits, and does not spin")
	}

	w.Run(orphanLimit)
	for _, n := range slices.Backward(heirs) {
		n.RepairInTurn(0)
		w.Run(time.Minute)
	}
	w.requirePlacement(nil)
}

func TestANodeThatIsCutOffVouchesForNothing(t *testing.T) {
	w := newWorld(t, 2)
	n := w.nodes[0]
	n.Hooks.CutOff = func() error { return io.EOF }
	w.crash(w.nodes[1])
	w.Run(15 * time.Second)
	n.LostTouch()
	n.RepairNow()
	w.Run(time.Hour)
	require.Zero(t, n.Synced())
}

func TestANeighbourThatFailsEveryPullIsDoneWithout(t *testing.T) {
	w := newWorld(t, 3)
	n, bad := w.nodes[0], w.nodes[1]
	bad.disk.ReadErr = io.ErrUnexpectedEOF
	n.RepairFromAll()
	w.Run(time.Second)
	require.True(t, n.Diverged(n.Link(bad.ID)))
	require.ErrorIs(t, n.Shortfall(), errFetching)
	w.Run(maxFailures * syncRetry)
	require.NoError(t, n.Shortfall())
}

func TestWhenAllButOneLeaveAtOnceThatOneGetsEverything(t *testing.T) {
	w := newWorld(t, 16)
	records := w.fill(100)
	survivor, left := w.nodes[0], 0
	for _, n := range w.nodes[1:] {
		n.SetLeaving(true)
		n.SayGoodbye()
		n.Sched.Go(func(task *sched.Task) {
			require.NoError(t, n.HandOffAll(task))
			left++
		})
	}
	w.Run(time.Second)
	require.Equal(t, 15, left)
	require.Equal(t, len(records), survivor.disk.Len())
}

func TestAHandOffThatNobodyCanKeepFails(t *testing.T) {
	w := newWorld(t, 3)
	leaver := w.nodes[0]
	leaver.disk.Put(w.value("only here"))
	w.nodes[1].disk.SaveErr = io.ErrShortWrite
	w.nodes[2].disk.Restart(0)
	leaver.SetLeaving(true)
	require.ErrorContains(t, w.Do(t, leaver.Sched, leaver.HandOffAll), "no peer took the records")
}

func TestPagesGrowOnAFastLineAndShrinkOnASlowOne(t *testing.T) {
	got := newHaul(overlay.Peer{}, func() {})
	for range 10 {
		got.pace(100 * time.Millisecond)
	}
	require.Equal(t, wire.PageBytes, got.pageBytes)
	for range 10 {
		got.pace(3 * time.Second)
	}
	require.Equal(t, minPageBytes, got.pageBytes)
}

func TestAnHeirsWordCountsOnlyIfItFetchedAndStayed(t *testing.T) {
	for name, spoil := range map[string]func(*world, *testNode){
		"never fetched": func(_ *world, heir *testNode) {
			heir.Peer.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) { heir.Calls().Ack(c) }
		},
		"is leaving": func(w *world, heir *testNode) { w.After(2*rpctest.Delay, heir.ResetSynced) },
	} {
		w := newWorld(t, 2)
		leaver, heir := w.nodes[0], w.nodes[1]
		leaver.disk.Put(w.value("only here"))
		spoil(w, heir)
		require.ErrorContains(t, w.Do(t, leaver.Sched, func(task *sched.Task) error { return leaver.handOffTo(task, heir.Contact(), nil) }), name)
	}
}

func TestANodeThatRefusesItsNeighboursRecordsForTheirDatesIsNoHeir(t *testing.T) {
	w := newWorld(t, 2)
	slow, giver, record := w.nodes[0], w.nodes[1], w.value("a")
	record.Created += int64(time.Hour)
	giver.disk.Put(record)
	slow.RepairFromAll()
	w.Run(time.Minute)
	require.ErrorIs(t, slow.Shortfall(), storage.ErrClocksDiffer)
	require.ErrorContains(t, w.Do(t, giver.Sched, giver.HandOffAll), "clocks")
}

func TestAPullThatLeadsOnWithoutBringingAnythingEnds(t *testing.T) {
	w := newWorld(t, 2)
	n, liar, pulls := w.nodes[0], w.nodes[1], 0
	liar.Peer.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		pulls++
		liar.Calls().Answer(c, &pb.Frame{Body: &pb.Frame_Pulled{Pulled: &pb.Pulled{Reconciled: true, Next: append(frame.GetPull().GetFrom(), 0)}}})
	}
	require.ErrorContains(t, w.Do(t, n.Sched, func(task *sched.Task) error {
		_, err := n.Fetch(task, liar.Contact(), store.Range{}, false, func() {})
		return err
	}), "never ended")
	require.Equal(t, maxFruitless, pulls)
}

func TestFailingPullsDoNotMakeAnEmptyCopyComplete(t *testing.T) {
	w := newWorld(t, 2)
	n, source := w.nodes[0], w.nodes[1]
	source.disk.ReadErr = io.ErrUnexpectedEOF
	n.ResetSynced()
	n.HoldsChanged(overlay.Arc{})
	w.Run(10 * syncLimit)
	require.Zero(t, n.Synced())
	source.disk.ReadErr = nil
	w.Run(2 * syncRetry)
	require.NoError(t, n.Shortfall())
}

func TestWhatTheOthersHaveIsNotAllThereIsWhileOneCannotReadItsDisk(t *testing.T) {
	w := newWorld(t, 2)
	n, sick := w.nodes[0], w.nodes[1]
	record := w.value("only there")
	sick.disk.Put(record)
	sick.disk.ReadErr = io.ErrUnexpectedEOF
	for _, n := range w.nodes {
		n.ResetSynced()
		n.SetSynced(overlay.Arc{})
		n.HoldsChanged(overlay.Arc{})
	}
	n.Link(sick.ID).Holds = overlay.Arc{}
	w.Run(10 * syncLimit)
	require.Zero(t, n.Synced())
	sick.disk.ReadErr = nil
	w.Run(time.Minute)
	require.NoError(t, n.Shortfall())
	require.True(t, n.disk.Has(record))
}
