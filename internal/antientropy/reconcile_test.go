package antientropy

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// release has a node answer pulls as the first release does, which drops the fields that it does not know.
func (n *testNode) release() {
	handle := n.Peer.Hooks.Handle
	n.Peer.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		if pull := frame.GetPull(); pull != nil {
			frame = &pb.Frame{Body: &pb.Frame_Pull{Pull: &pb.Pull{From: pull.GetFrom(), To: pull.GetTo(), Have: pull.GetHave()}}}
		}
		handle(c, frame)
	}
}

// repairCost has the first of two nodes compare with the other.
func (w *world) repairCost() (pulls, bytes int) {
	w.Drop = func(_, _ peer.ID, frame *pb.Frame) bool {
		if frame.GetPull() != nil {
			pulls, bytes = pulls+1, bytes+proto.Size(frame)
		}
		return false
	}
	w.nodes[0].RepairInTurn(0)
	w.Run(20 * time.Second)
	return pulls, bytes
}

func TestRepairCostsWhatDiffersAndNotWhatIsThere(t *testing.T) {
	const count, differences = 20_000, 10
	w := newWorld(t, 2)
	w.fill(count)
	pulls, bytes := w.repairCost()
	require.Equal(t, 1, pulls)
	require.Less(t, bytes, 50)

	for i := range differences {
		w.nodes[1].disk.Put(w.value(fmt.Sprint("missed ", i)))
	}
	pulls, bytes = w.repairCost()
	require.Equal(t, differences, w.pulled)
	require.Equal(t, count+differences, w.nodes[0].disk.Len())
	require.LessOrEqual(t, pulls, 6)
	require.Less(t, bytes, differences*1200)
}

func TestARecordWhoseKeysLieFarApartTravelsOnce(t *testing.T) {
	w := newWorld(t, 2)
	w.fill(2000)
	const count = 600
	for i := range count {
		record := storagetest.Record(w.Clock, pb.Record_PROVIDER, "author", fmt.Sprint("first of ", i), "")
		for k := range 15 {
			record.Keys = append(record.Keys, fmt.Append(nil, k, " of ", i))
		}
		w.nodes[1].disk.Put(record)
	}
	w.repairCost()
	require.Equal(t, w.nodes[1].disk.Len(), w.nodes[0].disk.Len())
	require.Equal(t, count, w.pulled)
}

func TestAReleasedNeighbourIsAskedToReconcileOnlyOnce(t *testing.T) {
	w := newWorld(t, 2)
	w.nodes[1].release()
	w.fill(100)
	for _, want := range []int{2, 1} {
		pulls, _ := w.repairCost()
		require.Equal(t, want, pulls)
	}
}

func TestMoreRefusedRecordsThanAListHoldsAreStillRemembered(t *testing.T) {
	w := newWorld(t, 2)
	for i := range 1500 {
		lapsed := w.value(fmt.Sprint(i))
		lapsed.Signature = storagetest.Forged
		w.nodes[1].disk.Put(lapsed)
	}
	w.repairCost()
	w.nodes[1].disk.Put(w.value("missed"))
	w.repairCost()
	require.Equal(t, 1501, w.pulled)
	require.Equal(t, 1, w.nodes[0].disk.Len())
}
