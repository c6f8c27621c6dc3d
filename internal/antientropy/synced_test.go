package antientropy

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestANewcomerCountsInNoReadUntilItHasPulledFromItsNeighbours(t *testing.T) {
	w := newWorld(t, 4)
	newcomer, reader := w.nodes[0], w.nodes[1]
	fetch := func() (theirs overlay.Arc) {
		require.NoError(t, w.Do(t, reader.Sched, func(task *sched.Task) (err error) {
			theirs, err = reader.Fetch(task, newcomer.Contact(), store.Range{}, false, func() {})
			return err
		}))
		return theirs
	}
	held := newcomer.Self().Holds
	newcomer.ResetSynced()
	newcomer.ExtendSynced(held, held)
	newcomer.RepairFromAll()
	require.Zero(t, newcomer.Synced())
	require.Zero(t, fetch())

	w.Run(time.Second)
	newcomer.RepairFromAll()
	require.Equal(t, held, newcomer.Synced(), "later changes do not make it new again")
	require.Equal(t, held, fetch())
}

func TestANodeThatWakesCountsInNoReadUntilItHasCaughtUp(t *testing.T) {
	w := newWorld(t, 4)
	n, missed := w.nodes[0], w.value(ringtest.KeyOwnedBy(w.Peers[1], 0))
	n.RepairNow()
	w.Run(time.Second)
	w.nodes[1].disk.Put(missed)
	n.Woke()
	require.Zero(t, n.Synced())
	w.Run(time.Second)
	require.Equal(t, n.Self().Holds, n.Synced())
	require.True(t, n.disk.Has(missed))
}

func TestOnlyTheLastOfPeersThatSaidGoodbyeIsASoleHeir(t *testing.T) {
	for name, test := range map[string]struct {
		part func(w *world, other *testNode)
		want bool
	}{
		"goodbye": {func(_ *world, other *testNode) { other.SayGoodbye(); other.Down = true }, true},
		"crash":   {(*world).crash, false},
	} {
		w := newWorld(t, 2)
		n := w.nodes[0]
		n.Hooks.CutOff = func() error {
			if n.Alone() {
				return ErrOrphaned
			}
			return nil
		}
		require.False(t, n.SoleHeir(), name)
		test.part(w, w.nodes[1])
		w.Run(time.Minute)
		require.Equal(t, test.want, n.SoleHeir(), name)
		n.Founded()
		require.False(t, n.SoleHeir(), "a founder has heard from nobody")
	}
}

func TestASourceVouchesOnlyUpToAValueThatItPassedOver(t *testing.T) {
	w := newWorld(t, 8)
	n, source := w.nodes[2], w.nodes[3]
	key := ringtest.KeyOwnedBy(w.Peers[4], 0)
	source.disk.NoValidator = true
	w.nodes[4].disk.Put(w.value(key))
	source.RepairFromAll()
	w.Run(time.Minute)
	vouched := func(slots store.Range) (arc overlay.Arc) {
		require.NoError(t, w.Do(t, n.Sched, func(task *sched.Task) (err error) {
			arc, err = n.Fetch(task, source.Contact(), slots, false, func() {})
			return err
		}))
		return arc
	}
	require.Equal(t, overlay.Arc{From: source.Self().Position, To: overlay.Hash(key)}, vouched(store.Range{}))
	require.Equal(t, source.Self().Holds, vouched(store.KeyRange(pb.Record_PROVIDER, []byte(key))))
}

func TestAPeerThatLeavesItsPlaceDuringAPullVouchesForNothing(t *testing.T) {
	w := newWorld(t, 2)
	n, mover := w.nodes[0], w.nodes[1]
	mover.Peer.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		mover.SetLeaving(true)
		mover.SayGoodbye()
		mover.HandlePull(c, frame.GetPull())
	}
	require.NoError(t, w.Do(t, n.Sched, func(task *sched.Task) error {
		theirs, err := n.Fetch(task, mover.Contact(), store.Range{}, false, func() {})
		require.Zero(t, theirs)
		return err
	}))
}

func TestAnArcThatNobodyHasSyncedIsLookedForAmongTheNeighboursStrays(t *testing.T) {
	w := newWorld(t, 12)
	n, formerHolder, stray := w.nodes[5], w.nodes[8], w.value(ringtest.KeyOwnedBy(w.Peers[5], 0))
	// As after a hand-off that has failed.
	formerHolder.disk.Hooks.Saving = func([]*store.Entry) {}
	formerHolder.disk.Put(stray)
	formerHolder.repair.strays.extend(w.Now().Add(time.Hour))
	for _, other := range w.nodes {
		other.ResetSynced()
		other.setSynced(overlay.Arc{})
	}
	n.RepairNow()
	for began := w.Now(); !n.complete(); w.Run(10 * time.Millisecond) {
		require.Less(t, w.Now().Sub(began), 2*syncLimit)
	}
	require.True(t, n.disk.Has(stray))
}

func TestANodeAsksEveryNeighbourAgainBeforeItGivesUpOnAnArc(t *testing.T) {
	w := newWorld(t, 6)
	n, lateToEvict := w.nodes[0], w.nodes[2]
	require.True(t, n.ring.Whole())
	for _, other := range w.nodes {
		other.ResetSynced()
		other.setSynced(overlay.Arc{})
	}
	n.RepairFromAll()
	w.Run(syncLimit / 2)
	for _, elsewhere := range newWorld(t, 6+holders).nodes[6:] {
		lateToEvict.SuccessorLost(elsewhere.Contact())
	}
	w.Run(syncLimit)
	require.True(t, n.Orphaned())
}
