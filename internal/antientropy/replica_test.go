package antientropy

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world has replicas on a ring. They look positions up by a glance at all of them.
type world struct {
	*ringtest.Cluster
	t     *testing.T
	nodes []*testNode
	// pulled counts the records that have crossed the network.
	pulled int
}

type testNode struct {
	*Replica
	*ringtest.Peer
	disk *storagetest.Storage
}

const holders = 3

func newWorld(t *testing.T, size int) *world {
	w := &world{Cluster: ringtest.New(t, size, holders), t: t}
	for _, p := range w.Peers {
		w.equip(p).setSynced(p.Self().Holds)
	}
	w.Run(10 * time.Second)
	return w
}

func (w *world) equip(p *ringtest.Peer) *testNode {
	n := &testNode{Peer: p, disk: storagetest.New(w.Clock, recorddb.DefaultMemory)}
	n.Replica = New(Config{Ring: p.Ring, Records: n.disk, Locate: w.locate}, p.Sched, p.Calls())
	p.Hooks.Diverged, p.Hooks.HoldsChanged, n.disk.Hooks.Saving = n.RepairFrom, n.HoldsChanged, n.NoteAdded
	p.Hooks.SuccessorLost = n.SuccessorLost
	p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		if frame.GetPull() != nil {
			n.HandlePull(c, frame.GetPull())
		} else {
			n.HandleOffer(c, frame.GetOffer())
		}
	}
	p.Port.Receive = func(from peer.ID, frame *pb.Frame) {
		w.pulled += len(frame.GetPulled().GetRecords())
		p.Ring.Receive(from, frame)
	}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *world) live() []*testNode {
	return slices.DeleteFunc(slices.Clone(w.nodes), func(n *testNode) bool { return n.Down || n.Leaving() })
}

func (w *world) locate(_ *sched.Task, p overlay.Position) (location overlay.Location, _ error) {
	for _, n := range w.live() {
		if n.Self().Holds.Contains(p) {
			location.Holders = append(location.Holders, n.Contact())
		}
		if n.Self().Owns.Contains(p) {
			location.Arc = n.Self().Owns
		}
	}
	return location, nil
}

func (w *world) value(key string) *pb.Record {
	return storagetest.Record(w.Clock, pb.Record_VALUE, "", key, "")
}

func holds(n *testNode, record *pb.Record) bool {
	return n.Self().Holds.Contains(store.NewEntry(record, 0).Position)
}

// fill puts records on their holders.
func (w *world) fill(count int) (records []*pb.Record) {
	for i := range count {
		records = append(records, w.value(fmt.Sprint(i)))
	}
	for _, n := range w.nodes {
		n.disk.Put(slices.DeleteFunc(slices.Clone(records), func(record *pb.Record) bool { return !holds(n, record) })...)
	}
	return records
}

func (w *world) requirePlacement(records []*pb.Record) {
	w.t.Helper()
	for i, n := range w.live() {
		require.Equal(w.t, n.Self().Holds, n.Synced(), "node %d", i)
		require.False(w.t, n.Repairing())
		for _, record := range records {
			require.Equal(w.t, holds(n, record), n.disk.Has(record), "node %d, key %s", i, record.GetKeys()[0])
		}
	}
}

func (w *world) crash(dead *testNode) {
	dead.Down = true
	for _, n := range w.nodes {
		n.Disconnected(dead.ID)
	}
}

func TestRecordsFollowAJoinAndACrash(t *testing.T) {
	w := newWorld(t, 8)
	records := w.fill(200)
	newcomer := w.equip(w.NewPeer())
	location, _ := w.locate(nil, newcomer.Self().Position)
	newcomer.Greet(location.Holders[0], func(error) {})
	w.Run(time.Second)
	newcomer.Join()
	require.Zero(t, newcomer.Synced())
	require.True(t, newcomer.CatchingUp())
	w.Run(time.Minute)
	require.False(t, newcomer.CatchingUp())
	w.requirePlacement(records)

	w.crash(w.nodes[2])
	w.Run(time.Minute)
	w.requirePlacement(records)
}

func TestAPullMovesOnlyWhatIsMissing(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		w := newWorld(t, 2)
		a, b := w.nodes[0], w.nodes[1]
		if rapid.Bool().Draw(rt, "released") {
			b.release()
		}
		shared := len(w.fill(rapid.SampledFrom([]int{0, fewEntries, wire.MaxHashes + 1}).Draw(rt, "shared")))
		missing := rapid.IntRange(0, 300).Draw(rt, "missing")
		for i := range missing {
			b.disk.Put(w.value(fmt.Sprint("missing ", i)))
		}
		a.RepairInTurn(0)
		w.Run(10 * time.Second)
		require.Equal(rt, shared+missing, a.disk.Len())
		require.Equal(rt, missing, w.pulled)
	})
}

func TestAPullPassesOverInvalidRecordsButNotOverAFailingDisk(t *testing.T) {
	w := newWorld(t, 2)
	a, b := w.nodes[0], w.nodes[1]
	forged, sound := w.value("forged"), w.value("sound")
	forged.Signature = storagetest.Forged
	b.disk.Put(forged, sound)
	fetch := func() error {
		return w.Do(t, a.Sched, func(task *sched.Task) error {
			_, err := a.Fetch(task, b.Contact(), store.Range{}, false, func() {})
			return err
		})
	}
	require.NoError(t, fetch())
	require.True(t, a.disk.Has(sound))
	require.False(t, a.disk.Has(forged))

	for _, fault := range []*error{&a.disk.ReadErr, &b.disk.ReadErr, &a.disk.SaveErr} {
		b.disk.Put(w.value("another"))
		*fault = io.ErrUnexpectedEOF
		require.ErrorContains(t, fetch(), io.ErrUnexpectedEOF.Error())
		*fault = nil
	}
}

func TestOnlyASyncedSourceMakesARangeSynced(t *testing.T) {
	w := newWorld(t, 8)
	n, p := w.nodes[0], func(i int) overlay.Position { return w.nodes[i].Self().Position }
	held := n.Self().Holds
	n.ResetSynced()
	n.ExtendSynced(held, overlay.Arc{})
	n.ExtendSynced(held, overlay.Arc{From: p(1), To: p(4)})
	require.Zero(t, n.Synced(), "it grows only from its start")

	n.ExtendSynced(held, overlay.Arc{From: p(7), To: p(2)})
	require.Equal(t, overlay.Arc{From: p(0), To: p(2)}, n.Synced())
	n.ExtendSynced(overlay.Arc{From: p(2), To: p(5)}, overlay.Arc{From: p(2), To: p(5)})
	require.Equal(t, held, n.Synced())
}

func TestWithoutAnySourceWhatThereIsHasToDo(t *testing.T) {
	w := newWorld(t, 2)
	for _, n := range w.nodes {
		n.ResetSynced()
		n.HoldsChanged(overlay.Arc{})
	}
	w.Run(syncLimit)
	require.Zero(t, w.nodes[0].Synced())
	w.Run(3 * syncRetry)
	w.requirePlacement(nil)
}

func TestAStrayIsDroppedOnlyOnceAMajorityOfItsHoldersHaveIt(t *testing.T) {
	w := newWorld(t, 8)
	keeper, stray := w.nodes[0], w.value(ringtest.KeyOwnedBy(w.Peers[5], 0))
	w.nodes[4].disk.SaveErr, w.nodes[5].disk.SaveErr = io.ErrShortWrite, io.ErrShortWrite
	keeper.disk.Accept([]*pb.Record{stray}, storage.InRange(store.Range{}, storage.Unlimited), func(storage.Outcome, error) {})
	w.Run(5 * time.Second)
	require.True(t, keeper.disk.Has(stray))

	w.nodes[4].disk.SaveErr, w.nodes[5].disk.SaveErr = nil, nil
	w.Run(time.Minute)
	w.requirePlacement([]*pb.Record{stray})
}

func TestALeavingNodeHandsOffWhatNobodyElseHas(t *testing.T) {
	w := newWorld(t, 8)
	heir, leaver := w.nodes[3], w.nodes[4]
	only := w.value(ringtest.KeyOwnedBy(w.Peers[6], 0))
	leaver.disk.Put(only)
	leaver.SetLeaving(true)
	leaver.SayGoodbye()
	var sources []peer.ID
	w.After(2*rpctest.Delay, func() {
		for source := range heir.HandOffs() {
			sources = append(sources, source.ID)
		}
	})
	require.NoError(t, w.Do(t, leaver.Sched, func(task *sched.Task) error {
		return leaver.HandOffAll(task)
	}))
	require.Equal(t, []peer.ID{leaver.ID}, sources)
	require.True(t, heir.disk.Has(only))
}

func TestAnOfferOfADistantArcIsRefused(t *testing.T) {
	w := newWorld(t, 10)
	from := w.nodes[5]
	require.EqualError(t, w.Do(t, from.Sched, func(task *sched.Task) error {
		return from.offer(task, w.nodes[0].Contact(), &pb.Offer{Arc: wire.EncodeArc(from.Self().Owns)}, time.Second)
	}), ErrNotHeld.Error())
}
