package quorum

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const largeValue = 200_000

// narrow gives every node a line that takes four seconds for a large value.
func (w *world) narrow() {
	for _, n := range w.nodes {
		n.Uplink, n.Sent = largeValue/4, 0
	}
}

// copiesSent counts in large values.
func (w *world) copiesSent(nodes ...*testNode) (copies float64) {
	for _, n := range nodes {
		copies += float64(n.Sent) / largeValue
	}
	return copies
}

func (w *world) writeLarge() {
	record := w.value(strings.Repeat("a", largeValue))
	_, err := w.write(w.nodes[0], false, record)
	require.NoError(w.t, err)
	w.Run(30 * time.Second)
	for i, n := range w.nodes[:5] {
		require.Equal(w.t, !n.Down, n.disk.Has(record), i)
	}
}

func TestOnANarrowLineHoldersPassALargeWriteOn(t *testing.T) {
	w := newWorld(t)
	w.narrow()
	w.writeLarge()
	require.Less(t, w.copiesSent(w.nodes[0]), 3.3)
	require.InDelta(t, 4, w.copiesSent(w.nodes...), 0.5)
}

func TestACopyThatIsNotPassedOnComesFromTheCoordinator(t *testing.T) {
	forged := &pb.Store{Records: []*pb.Record{{Kind: pb.Record_VALUE, Keys: [][]byte{{1}}}}}
	for name, answer := range map[string]func(*testNode, rpc.Caller){
		"released peers": func(n *testNode, c rpc.Caller) { n.Calls().Refuse(c, wire.Invalid("unknown kind of call")) },
		"false sources":  func(n *testNode, c rpc.Caller) { n.Calls().Answer(c, wire.StoreFrame(forged)) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.narrow()
			for _, n := range w.nodes {
				handle := n.Hooks.Handle
				n.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
					if asked := frame.GetCopy(); asked != nil && (name == "released peers" || len(asked.GetSource()) == 0) {
						answer(n, c)
					} else {
						handle(c, frame)
					}
				}
			}
			w.writeLarge()
			require.InDelta(t, 4, w.copiesSent(w.nodes[0]), 0.5)
		})
	}
}

func TestADeadHolderHoldsUpNoLargeWrite(t *testing.T) {
	w := newWorld(t)
	w.narrow()
	w.nodes[4].Down = true
	w.writeLarge()
}

func TestAReadFetchesALargeValueFromOneHolderOnly(t *testing.T) {
	w := newWorld(t)
	w.narrow()
	record := w.value(strings.Repeat("a", largeValue))
	for _, n := range w.nodes[1:5] {
		n.disk.Put(record)
	}
	page, err := w.read(w.nodes[0], true)
	require.NoError(t, err)
	require.Len(t, page.GetRecords(), 1)
	w.Run(30 * time.Second)
	require.InDelta(t, 1, w.copiesSent(w.nodes...), 0.3)
}

func TestAHolderThatOnlySaysItIsAtWorkDoesNotHoldUpAnOwnWrite(t *testing.T) {
	w := newWorldWith(t, 3)
	liar := w.nodes[3]
	liar.Hooks.Handle = func(c rpc.Caller, _ *pb.Frame) {
		var stall func()
		stall = func() {
			liar.Calls().Report(c, nil)
			w.After(rpc.ReportInterval, stall)
		}
		stall()
	}
	began := w.Now()
	_, err := w.write(w.nodes[4], true, w.value("a"))
	require.NoError(t, err)
	require.WithinDuration(t, began.Add(secondAnswerTime), w.Now(), time.Second)
}
