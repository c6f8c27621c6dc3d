package quorum

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world has coordinators on a ring of twelve, with five holders to a key.
type world struct {
	*ringtest.Cluster
	t     *testing.T
	nodes []*testNode
	// key is owned by node 4, and so held by the first five.
	key string
}

type testNode struct {
	*Coordinator
	*ringtest.Peer
	replica  *antientropy.Replica
	disk     *storagetest.Storage
	problem  error
	disputed bool
}

func newWorld(t *testing.T) *world { return newWorldWith(t, 5) }

func newWorldWith(t *testing.T, holders int) *world {
	w := &world{Cluster: ringtest.New(t, 12, holders), t: t}
	w.key = ringtest.KeyOwnedBy(w.Peers[4], 0)
	for _, p := range w.Peers {
		n := &testNode{Peer: p, disk: storagetest.New(w.Clock, recorddb.DefaultMemory)}
		n.replica = antientropy.New(antientropy.Config{Ring: p.Ring, Records: n.disk}, p.Sched, p.Calls())
		n.replica.ExtendSynced(p.Self().Holds, p.Self().Holds)
		n.Coordinator = New(Config{
			Ring: p.Ring, Records: n.disk, Replica: n.replica,
			CutOff: func() error { return n.problem }, TimeDisputed: func() bool { return n.disputed },
		}, p.Sched, p.Calls())
		p.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
			switch {
			case frame.GetPull() != nil:
				n.replica.HandlePull(c, frame.GetPull())
			case frame.GetCopy() != nil:
				n.HandleCopy(c, frame.GetCopy())
			default:
				n.HandleStore(c, frame.GetStore())
			}
		}
		w.nodes = append(w.nodes, n)
	}
	return w
}

func (w *world) value(value string) *pb.Record {
	return storagetest.Record(w.Clock, pb.Record_VALUE, "", w.key, value)
}

func (w *world) write(n *testNode, isOwn bool, record *pb.Record) (*pb.Written, error) {
	result, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Result, error)) {
		n.Write(overlay.Hash(w.key), &pb.Write{Records: []*pb.Record{record}}, isOwn, func() {}, done)
	})
	return result.GetWritten(), err
}

func (w *world) read(n *testNode, confirm bool) (*pb.Page, error) {
	result, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Result, error)) {
		n.Read(overlay.Hash(w.key), &pb.Read{Kind: pb.Record_VALUE, Key: []byte(w.key), Confirm: confirm}, n.InSlotOrder, false, func() {}, done)
	})
	return result.GetPage(), err
}

func TestAWriteReachesItsHoldersAndNobodyElse(t *testing.T) {
	w := newWorld(t)
	record := w.value("b")
	written, err := w.write(w.nodes[1], false, record)
	require.NoError(t, err)
	require.Equal(t, w.nodes[4].Self().Owns, wire.DecodeArc(written.GetArc()))
	for i, n := range w.nodes {
		require.Equal(t, i <= 4, n.disk.Has(record), i)
	}

	w.nodes[4].disk.Put(w.value("d"))
	written, err = w.write(w.nodes[1], false, w.value("c"))
	require.NoError(t, err)
	require.True(t, written.GetSuperseded())
}

func TestANodesOwnWriteMustReachAnotherPeer(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	n.Down = true
	_, err := w.write(n, true, w.value("a"))
	require.ErrorContains(t, err, "reached no other peer")

	n.problem = errors.New("cut off")
	_, err = w.write(n, true, w.value("a"))
	require.ErrorContains(t, err, "cut off")
}

func TestAnOwnWriteThatAMoveOvertakesMayBeMadeAgain(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	w.After(0, func() {
		n.SetLeaving(true)
		n.problem = io.EOF
	})
	_, err := w.write(n, true, w.value("a"))
	require.ErrorIs(t, err, errLeftPlace)
	require.False(t, wire.IsFinal(err))
}

func TestAWriteFailsIfMoreHoldersObjectThanTakeIt(t *testing.T) {
	w := newWorld(t)
	for _, n := range w.nodes[2:5] {
		n.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) { n.Calls().Refuse(c, wire.Failed("no room")) }
	}
	_, err := w.write(w.nodes[0], false, w.value("a"))
	require.EqualError(t, err, "too few holders took the record: no room")
}

func TestAReadAsksAMajorityIfItMustOrFindsNothing(t *testing.T) {
	w := newWorld(t)
	for _, n := range w.nodes[2:5] {
		n.disk.Put(w.value("newer"))
	}
	stale, empty := w.nodes[0], w.nodes[1]
	stale.disk.Put(w.value("an older one"))
	for _, test := range []struct {
		at                 *testNode
		confirm, confirmed bool
		want               string
	}{{stale, false, false, "an older one"}, {stale, true, true, "newer"}, {stale, false, false, "newer"}, {empty, false, true, "newer"}} {
		page, err := w.read(test.at, test.confirm)
		require.NoError(t, err)
		require.Equal(t, test.want, string(page.GetRecords()[0].GetValue()))
		require.Equal(t, test.confirmed, page.GetConfirmed())
	}
}

func TestUnsyncedHoldersCannotSayThatThereIsNothing(t *testing.T) {
	w := newWorld(t)
	for _, n := range w.nodes[:4] {
		n.replica.ResetSynced()
	}
	w.SetDelay(w.nodes[0].ID, w.nodes[4].ID, 100*time.Millisecond)
	w.nodes[4].disk.Put(w.value("a"))
	page, err := w.read(w.nodes[0], true)
	require.NoError(t, err)
	require.Len(t, page.GetRecords(), 1)

	w.nodes[4].replica.ResetSynced()
	_, err = w.read(w.nodes[1], true)
	require.ErrorIs(t, err, errUnsynced)
}

func TestAFailingDiskIsNoEmptyOne(t *testing.T) {
	w := newWorld(t)
	w.nodes[0].disk.ReadErr = io.ErrUnexpectedEOF
	_, err := w.read(w.nodes[0], false)
	require.ErrorContains(t, err, io.ErrUnexpectedEOF.Error())
}

func TestAScanListsEveryNameThoughEachHolderLacksSome(t *testing.T) {
	w := newWorld(t)
	var want []string
	for i := range 700 {
		// Most of them share one owner, and so fill several pages.
		name := fmt.Sprintf("%s%03d", []byte{byte(1 + min(i, 200))}, i)
		want = append(want, name)
		holders := slices.DeleteFunc(slices.Clone(w.nodes), func(n *testNode) bool { return !n.Self().Holds.Contains(overlay.Position(name)) })
		for j := range 3 {
			holders[(i+j)%len(holders)].disk.Put(storagetest.Record(w.Clock, pb.Record_NAME, "a", name, ""))
		}
	}
	var got []string
	for cursor := NewCursor("", ""); !cursor.Done(); {
		target, request := cursor.Request()
		n := w.nodes[slices.IndexFunc(w.nodes, func(n *testNode) bool { return n.Self().Holds.Contains(target) })]
		result, err := schedtest.Await(t, w.Clock, func(done func(*pb.Result, error)) { n.Scan(target, request.GetScan(), false, func() {}, done) })
		require.NoError(t, err)
		entries, err := cursor.Advance(result)
		require.NoError(t, err)
		for _, e := range entries {
			got = append(got, string(e.Position))
		}
	}
	require.Equal(t, want, got)
}

func TestWhatBelongsElsewhereIsRefused(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	refused := func(_ *pb.Result, err error) { require.Equal(t, pb.Refusal_INVALID, wire.ReasonOf(err)) }
	n.Read("elsewhere", &pb.Read{Key: []byte(w.key)}, n.InSlotOrder, false, func() {}, refused)
	n.Scan("elsewhere", new(pb.Scan), false, func() {}, refused)

	require.EqualError(t, w.Do(t, n.Sched, func(task *sched.Task) error {
		copied := &pb.Store{Records: []*pb.Record{w.value("a")}}
		_, err := n.Calls().Ask(task, w.nodes[10].Contact(), &pb.Frame{Body: &pb.Frame_Store{Store: copied}})
		return err
	}), antientropy.ErrNotHeld.Error())
}

func TestANodeKeepsNoOwnWriteWhoseDateNobodyVouchesFor(t *testing.T) {
	w := newWorld(t)
	w.nodes[0].problem, w.nodes[1].disputed = io.EOF, true
	for _, n := range w.nodes[:2] {
		_, err := w.write(n, true, w.value("a"))
		require.Error(t, err)
		require.Zero(t, n.disk.Len())
	}
	_, err := w.write(w.nodes[1], false, w.value("a"))
	require.NoError(t, err, "another's write has been dated by another clock")
}

func TestAHolderThatMissedACopyIsToldToPull(t *testing.T) {
	w := newWorld(t)
	n, deaf := w.nodes[0], w.nodes[4]
	var told []peer.ID
	deaf.Hooks.Diverged = func(l *membership.Link) { told = append(told, l.ID) }
	_, err := w.write(n, false, w.value("a"))
	require.NoError(t, err)
	w.Run(time.Minute)
	require.Empty(t, told)

	deaf.Hooks.Handle = func(rpc.Caller, *pb.Frame) {}
	_, err = w.write(n, false, w.value("b"))
	require.NoError(t, err)
	w.Run(time.Minute)
	require.Equal(t, []peer.ID{n.ID}, told)
}
