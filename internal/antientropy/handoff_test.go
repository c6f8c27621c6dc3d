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
