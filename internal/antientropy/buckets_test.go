package antientropy

import (
	"fmt"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestAFewDifferencesListFewHashesAndMissNoRecord(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		w := newWorld(t, 2)
		puller, source := w.nodes[0], w.nodes[1]
		shared := len(w.fill(10 * minBucketed))
		missing, extra := rapid.IntRange(1, 3).Draw(rt, "missing"), rapid.IntRange(0, 3).Draw(rt, "extra")
		for i := range missing {
			source.disk.Put(w.value(fmt.Sprint("missing ", i)))
		}
		for i := range extra {
			puller.disk.Put(w.value(fmt.Sprint("extra ", i)))
		}
		listed, receive := 0, source.Port.Receive
		source.Port.Receive = func(from peer.ID, frame *pb.Frame) {
			listed += len(frame.GetPull().GetHashes().GetEach())
			receive(from, frame)
		}
		puller.RepairInTurn(0)
		w.Run(10 * time.Second)
		require.Equal(rt, shared+missing+extra, puller.disk.Len())
		require.Positive(rt, listed)
		require.Less(rt, listed, shared/4)
	})
}
