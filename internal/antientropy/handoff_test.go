package antientropy

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestALeaverThatIsHeldUpByStraysIsNoHeirAndFindsItsOwnInTime(t *testing.T) {
	w := newWorld(t, 10)
	late, survivor := w.nodes[0], w.nodes[5]
	records := w.fill(50)
	stray := w.value(ringtest.KeyOwnedBy(w.Peers[4], 1000))
	late.disk.Put(stray)
	late.Quit()
	for _, n := range w.nodes {
		if n != late && n != survivor {
			n.SetLeaving(true)
			n.Sched.Go(func(task *sched.Task) { require.NoError(t, n.HandOffAll(task)) })
		}
	}
	held := late.disk.Len()
	late.Sched.Go(late.HandOffStrays)
	w.Run(time.Second)
	require.Equal(t, held, late.disk.Len())

	for _, n := range w.nodes {
		n.Down = n != late && n != survivor
	}
	late.SetLeaving(true)
	require.NoError(t, w.Do(t, late.Sched, late.HandOffAll))
	require.Equal(t, len(records)+1, survivor.disk.Len())
}

func TestALeaverLooksFurtherIfTheHeirsThatItKnowsAreSick(t *testing.T) {
	w := newWorld(t, 12)
	leaver, sick, far := w.nodes[1], w.nodes[0], w.nodes[7]
	record := w.value(ringtest.KeyOwnedBy(leaver.Peer, 0))
	leaver.disk.Put(record)
	sick.disk.SaveErr = io.ErrShortWrite
	for _, n := range w.nodes {
		n.SetLeaving(n != sick && n != far)
	}
	require.NoError(t, w.Do(t, leaver.Sched, leaver.HandOffAll))
	require.True(t, far.disk.Has(record))
}

func TestALeaverAsksItsOnlyHeirAgainIfThatIsSick(t *testing.T) {
	w := newWorld(t, 4)
	leaver, sick := w.nodes[2], w.nodes[0]
	record := w.value(ringtest.KeyOwnedBy(leaver.Peer, 0))
	leaver.disk.Put(record)
	leaver.Quit()
	for _, n := range w.nodes {
		n.SetLeaving(n != sick)
	}
	sick.disk.SaveErr = io.ErrShortWrite
	w.After(time.Second, func() { sick.disk.SaveErr = nil })
	require.NoError(t, w.Do(t, leaver.Sched, leaver.HandOffAll))
	require.True(t, sick.disk.Has(record))
}

func TestALeaverWhosePredecessorIsDeadAsksItsLinksBeforeTheyHaveGone(t *testing.T) {
	w := newWorld(t, 12)
	dead, leaver, survivor := w.nodes[0], w.nodes[1], w.nodes[7]
	record := w.value(ringtest.KeyOwnedBy(leaver.Peer, 0))
	leaver.disk.Put(record)
	dead.Down = true
	leaver.Quit()
	for _, n := range w.nodes {
		n.SetLeaving(n != survivor)
		w.After(heirTimeout-time.Millisecond, func() { n.Down = n != leaver && n != survivor })
	}
	require.NoError(t, w.Do(t, leaver.Sched, leaver.HandOffAll))
	require.True(t, survivor.disk.Has(record))
}

func TestALostOfferIsNotKeptOpenByOtherPulls(t *testing.T) {
	w := newWorld(t, 2)
	leaver, heir := w.nodes[0], w.nodes[1]
	w.Drop = func(_, _ peer.ID, frame *pb.Frame) bool { return frame.GetOffer() != nil }
	var err error
	leaver.Sched.Go(func(task *sched.Task) { err = leaver.handOffTo(task, heir.Contact(), nil) })
	for round := range 2 * int(pullTimeout/time.Second) {
		heir.RepairInTurn(round)
		w.Run(time.Second)
	}
	require.ErrorIs(t, err, rpc.ErrTimeout)
}

func TestAnOfferLastsWhileItsReceiverGetsFurther(t *testing.T) {
	w := newWorld(t, 2)
	leaver, heir := w.nodes[0], w.nodes[1]
	const count = 60
	for i := range count {
		record := w.value(fmt.Sprint(i))
		record.Value = make([]byte, minPageBytes)
		leaver.disk.Put(record)
	}
	w.SetDelay(leaver.ID, heir.ID, heirTimeout/3)
	began := w.Now()
	require.NoError(t, w.Do(t, leaver.Sched, func(task *sched.Task) error { return leaver.handOffTo(task, heir.Contact(), nil) }))
	require.Greater(t, w.Now().Sub(began), pullTimeout)
	require.Equal(t, count, heir.disk.Len())
}

// quit has a node hand off as one that is closing, and returns how long that took.
func (w *world) quit(n *testNode) time.Duration {
	w.t.Helper()
	began := w.Now()
	n.Quit()
	n.SetLeaving(true)
	require.NoError(w.t, w.Do(w.t, n.Sched, n.HandOffAll))
	return w.Now().Sub(began)
}

// putLarge gives a node a value of its own that fills a page.
func (w *world) putLarge(n *testNode) *pb.Record {
	record := w.value(ringtest.KeyOwnedBy(n.Peer, 0))
	record.Value = make([]byte, minPageBytes)
	n.disk.Put(record)
	return record
}

func TestAQuitterDoesNotWaitForAnHeirWhoseDiskHangs(t *testing.T) {
	w := newWorld(t, 3)
	hung, leaver, other := w.nodes[0], w.nodes[1], w.nodes[2]
	record := w.putLarge(leaver)
	hung.disk.Hung = true
	require.Less(t, w.quit(leaver), 3*stallTimeout)
	require.True(t, other.disk.Has(record))
}

func TestAQuitterOnANarrowLineKeepsToOneHeir(t *testing.T) {
	w := newWorld(t, 3)
	leaver := w.nodes[1]
	w.putLarge(leaver)
	leaver.Uplink = minPageBytes / 4
	require.Greater(t, w.quit(leaver), 3*stallTimeout)
	require.Equal(t, 1, w.pulled)
}

func TestAnHeirWithAFailingDiskRefusesBeforeItPulls(t *testing.T) {
	w := newWorld(t, 3)
	sick, leaver := w.nodes[0], w.nodes[1]
	w.putLarge(leaver)
	sick.disk.SaveErr = io.ErrShortWrite
	sick.disk.Accept([]*pb.Record{w.value("first")}, storage.InRange(store.Range{}, storage.Unlimited), func(storage.Outcome, error) {})
	w.Run(time.Second)
	w.quit(leaver)
	require.Equal(t, 1, w.pulled)
}

func TestAnOfferIsNotAcknowledgedForWhatIsOnlyInMemory(t *testing.T) {
	w := newWorld(t, 2)
	leaver, heir := w.nodes[0], w.nodes[1]
	record := w.value("unsaved")
	leaver.disk.Put(record)
	heir.disk.Hung = true
	heir.disk.Accept([]*pb.Record{record}, storage.InRange(store.Range{}, storage.Unlimited), func(storage.Outcome, error) {})
	err := w.Do(t, leaver.Sched, func(task *sched.Task) error { return leaver.handOffTo(task, heir.Contact(), nil) })
	require.ErrorContains(t, err, "cannot save")
}

func TestAHandOffDoesNotWaitForAnotherPeersLine(t *testing.T) {
	w := newWorld(t, 3)
	heir, leaver, slow := w.nodes[0], w.nodes[1], w.nodes[2]
	slow.disk.Put(w.putLarge(leaver))
	slow.Uplink = minPageBytes / 10
	heir.RepairFrom(heir.Link(slow.ID))
	w.Run(time.Second)
	require.Less(t, w.quit(leaver), stallTimeout)
}
