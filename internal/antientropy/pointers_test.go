package antientropy

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// entrust has a node leave its place for a counterpart that never comes.
func (w *world) entrust(n, counterpart *testNode) (entrusted bool) {
	n.SetLeaving(true)
	n.SayGoodbye()
	require.NoError(w.t, w.Do(w.t, n.Sched, func(task *sched.Task) error {
		entrusted = n.Entrust(task, counterpart.Contact())
		return nil
	}))
	return entrusted
}

func TestAPlaceThatStaysEmptyIsRepairedFromItsKeeper(t *testing.T) {
	w := newWorld(t, 12)
	records, trader := w.fill(200), w.nodes[5]
	// Only the trader has this one.
	rare := w.value(ringtest.KeyOwnedBy(trader.Peer, 1000))
	trader.disk.Put(rare)
	require.True(t, w.entrust(trader, w.nodes[11]))
	w.Run(vacancyTime - time.Second)
	require.Zero(t, w.pulled)
	w.Run(time.Minute)
	w.requirePlacement(records)
	require.True(t, w.nodes[5-holders].disk.Has(rare), "the new holder")
}

func TestAPlaceIsRepairedFromTheOtherHoldersIfItsKeeperCrashes(t *testing.T) {
	w := newWorld(t, 12)
	records, trader := w.fill(200), w.nodes[5]
	require.True(t, w.entrust(trader, w.nodes[11]))
	w.crash(trader)
	w.Run(2 * time.Minute)
	w.requirePlacement(records)
}

func TestANodeThatCannotVouchForItsRecordsLeavesNoPointer(t *testing.T) {
	w := newWorld(t, 12)
	trader := w.nodes[5]
	trader.setSynced(overlay.Arc{})
	require.False(t, w.entrust(trader, w.nodes[11]))
	require.False(t, slices.ContainsFunc(w.nodes, func(n *testNode) bool { return len(n.pointers.all()) > 0 }))
}

func TestOnlyItsLastKeeperMayGiveAPointer(t *testing.T) {
	w := newWorld(t, 8)
	sender, other, receiver := w.nodes[1], w.nodes[2], w.nodes[0]
	keeperOf := func(n *testNode) keeper { return keeper{n.Contact(), n.Self().Position} }
	give := func(arc overlay.Arc, keepers ...keeper) error {
		offer := sender.encodePointer(&pointer{arc: arc, keepers: keepers, born: w.Now()})
		return w.Do(t, sender.Sched, func(task *sched.Task) error {
			_, err := sched.Await(task, func(done func(*pb.Frame, error)) {
				sender.Calls().Call(receiver.Contact(), &pb.Frame{Body: &pb.Frame_Offer{Offer: offer}}, &rpc.Call{Done: done})
			})
			return err
		})
	}
	held := sender.Self().Holds
	for _, err := range []error{
		give(held, keeperOf(other)),
		give(overlay.Arc{}, keeperOf(sender)),
		give(held, slices.Repeat([]keeper{keeperOf(sender)}, maxKeepers+1)...),
	} {
		require.Equal(t, pb.Refusal_INVALID, wire.ReasonOf(err))
	}
	require.NoError(t, give(held, keeperOf(other), keeperOf(sender)))
	require.Equal(t, pb.Refusal_BUSY, wire.ReasonOf(give(held, keeperOf(sender))), "one from each peer")
}
