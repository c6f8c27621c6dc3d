package quorum

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestOneHolderMustShowTheRecordThatSupersedesAWrite(t *testing.T) {
	w := newWorld(t)
	n, claimant := w.nodes[0], w.nodes[4]
	for _, other := range w.nodes[1:4] {
		w.SetDelay(n.ID, other.ID, 2*rpctest.Delay)
	}
	honestly := claimant.Hooks.Handle
	claimant.Hooks.Handle = func(c rpc.Caller, frame *pb.Frame) {
		if frame.GetStore() == nil {
			honestly(c, frame)
			return
		}
		claimant.Calls().Answer(c, &pb.Frame{Body: &pb.Frame_Stored{Stored: &pb.Stored{Superseded: true, SupersededAt: 1}}})
	}
	written, err := w.write(n, false, w.value("a"))
	require.NoError(t, err)
	require.False(t, written.GetSuperseded())

	better := w.value("c")
	claimant.disk.Put(better)
	written, err = w.write(n, false, w.value("b"))
	require.NoError(t, err)
	require.True(t, written.GetSuperseded())
	require.Equal(t, better.GetCreated(), written.GetSupersededAt())
}
