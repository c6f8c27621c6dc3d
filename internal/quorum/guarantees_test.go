package quorum

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestAWriteFailsIfMoreDisksFailThanTakeIt(t *testing.T) {
	w := newWorld(t)
	for i, n := range w.nodes[2:5] {
		n.disk.SaveErr = io.ErrShortWrite
		_, err := w.write(w.nodes[0], false, w.value(fmt.Sprint(i)))
		require.Equal(t, i == 2, err != nil, err)
	}
}

func TestOnlyAMajorityCanSayThatThereIsNothing(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	for _, silent := range w.nodes[2:5] {
		silent.Down = true
	}
	_, err := w.read(n, true)
	require.ErrorIs(t, err, errTooFew)

	n.disk.Put(w.value("a"))
	page, err := w.read(n, true)
	require.NoError(t, err)
	require.Len(t, page.GetRecords(), 1)

	n.Down = true
	_, err = w.read(n, true)
	require.ErrorIs(t, err, errTooFew, "it may be the one that is cut off")

	n.problem = io.EOF
	page, err = w.read(n, true)
	require.NoError(t, err)
	require.True(t, page.GetIncomplete())
}

func TestAHolderThatMayHaveMissedWritesAsksBeforeItAnswers(t *testing.T) {
	for name, doubt := range map[string]func(n, knowing *testNode){
		"unsynced": func(n, _ *testNode) { n.replica.ResetSynced() },
		"diverged": func(n, knowing *testNode) { n.replica.RepairFrom(n.Link(knowing.ID)) },
	} {
		w := newWorld(t)
		n, knowing := w.nodes[0], w.nodes[4]
		n.disk.Put(w.value("a"))
		knowing.disk.Put(w.value("b"))
		if name == "diverged" {
			w.SetDelay(n.ID, knowing.ID, 5*rpctest.Delay)
		} else {
			w.nodes[3].disk.Put(w.value("b"))
		}
		doubt(n, knowing)
		page, err := w.read(n, false)
		require.NoError(t, err)
		require.EqualValues(t, "b", page.GetRecords()[0].GetValue(), name)
	}
}

func TestAWitnessAnswersAloneAndWithADigest(t *testing.T) {
	w := newWorld(t)
	n, record := w.nodes[0], w.value("a")
	n.disk.Put(record)
	n.Down = true
	result, err := schedtest.Await(t, w.Clock, func(done func(*pb.Result, error)) {
		n.Read(overlay.Hash(w.key), &pb.Read{Kind: pb.Record_VALUE, Key: []byte(w.key), Witness: true}, n.InSlotOrder, false, func() {}, done)
	})
	require.NoError(t, err)
	require.Empty(t, result.GetPage().GetRecords())
	require.Equal(t, wire.Digest([]*pb.Record{record}), result.GetPage().GetDigest())
}

func TestAReceiptIsGivenOnlyForTheRecordThatCame(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[3]
	n.disk.Hooks.Saved = n.Notice
	receipt := func(record *pb.Record) error {
		_, err := schedtest.Await(t, w.Clock, func(done func(*pb.Result, error)) {
			n.Receipt(overlay.Hash(w.key), wire.ReceiptRequest(store.NewEntry(record, 0)).GetReceipt(), done)
		})
		require.Empty(t, n.receipts)
		return err
	}
	record := w.value("a")
	w.nodes[0].Write(overlay.Hash(w.key), &pb.Write{Records: []*pb.Record{record}}, false, func() {}, func(*pb.Result, error) {})
	require.NoError(t, receipt(record), "it is on its way")
	require.NoError(t, receipt(record), "it is here")
	require.ErrorIs(t, receipt(w.value("a")), errNotReceived, "a later one")

	record = proto.CloneOf(record)
	record.Value = []byte("b")
	require.ErrorIs(t, receipt(record), errNotReceived)
}

func TestAHolderDoesNotDenyAValueThatItPassedOver(t *testing.T) {
	w := newWorld(t)
	n := w.nodes[0]
	n.disk.NoValidator = true
	n.disk.Accept([]*pb.Record{w.value("a")}, storage.InRange(store.Range{}, storage.Unlimited), func(storage.Outcome, error) {})
	w.Run(rpctest.Delay)
	_, err := w.read(n, true)
	require.ErrorIs(t, err, errUnjudged)
}

func TestANodesOwnReadTakesNoSinglePeersWord(t *testing.T) {
	w := newWorldWith(t, 3)
	reader, far := w.nodes[4], w.nodes[2]
	// The near holder has acknowledged the write and denies it, and the reader's copy is still on its way.
	far.disk.Put(w.value("a"))
	w.SetDelay(reader.ID, far.ID, 100*time.Millisecond)
	result, err := schedtest.Await(t, w.Clock, func(done func(*pb.Result, error)) {
		reader.Read(overlay.Hash(w.key), &pb.Read{Kind: pb.Record_VALUE, Key: []byte(w.key), Confirm: true}, reader.InSlotOrder, true, func() {}, done)
	})
	require.NoError(t, err)
	require.Len(t, result.GetPage().GetRecords(), 1)
}
