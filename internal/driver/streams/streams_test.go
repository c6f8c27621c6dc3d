package streams

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func TestFramesGoInOrderOnOneStreamThatServesBothWays(t *testing.T) {
	run(t, func(r *rig) {
		r.send(call(1), call(2))
		r.send(call(3))
		far := <-r.dialled
		for i, frame := range r.read(far, 3) {
			require.EqualValues(r, i+1, frame.GetCall())
		}
		r.write(far, call(7))
		require.Equal(r, []string{"call 7"}, r.news())
		require.Empty(r, r.dialled)
	})
}

func TestAFailedDialIsReportedOnceAndDropsTheQueue(t *testing.T) {
	run(t, func(r *rig) {
		r.do(func() { r.dialErr = errors.New("no route") })
		r.send(call(1), call(2))
		require.Equal(r, []string{"unreachable: no route"}, r.news())

		r.do(func() { r.dialErr = nil })
		r.send(call(3))
		require.EqualValues(r, 3, r.read(<-r.dialled, 1)[0].GetCall())
	})
}

func TestTheNewestStreamIsWrittenToAndTheOldestMakesRoom(t *testing.T) {
	run(t, func(r *rig) {
		_, oldest := r.accept()
		var newest *pipe
		for range maxStreams {
			_, newest = r.accept()
		}
		_, err := oldest.Read(make([]byte, 1))
		require.ErrorIs(r, err, io.EOF)
		r.send(call(1))
		require.Len(r, r.read(newest, 1), 1)
		require.Empty(r, r.news())
	})
}

func TestOnlyTheEndOfTheLastStreamIsADisconnection(t *testing.T) {
	run(t, func(r *rig) {
		_, first := r.accept()
		_, second := r.accept()
		require.NoError(r, first.CloseWrite())
		require.Empty(r, r.news())
		require.NoError(r, second.CloseWrite())
		require.Equal(r, []string{"disconnected"}, r.news())
	})
}

func TestAnOversizedFrameIsAProtocolViolation(t *testing.T) {
	run(t, func(r *rig) {
		near, far := r.accept()
		_, err := far.Write(binary.AppendUvarint(nil, protocol.MaxFrameSize+1))
		require.NoError(r, err)
		require.Contains(r, r.news()[0], "unreachable: bad frame")
		require.EqualValues(r, network.StreamProtocolViolation, near.code.Load())
	})
}

func TestAPeerThatDoesNotReadHasABoundedQueueAndTimesOut(t *testing.T) {
	run(t, func(r *rig) {
		const size = 512 << 10
		queued := func() (n int) {
			r.do(func() { n = r.manager.queued })
			return n
		}
		r.accept()
		r.send(slices.Repeat([]*pb.Frame{padded(size)}, 2*maxQueued/size)...)
		require.InDelta(r, maxQueued, queued(), 2*size)

		time.Sleep(writeTimeout)
		require.Contains(r, r.news()[0], "timeout")
		require.Zero(r, queued())
	})
}

func TestALargeFrameWaitsForMemoryButNotForEver(t *testing.T) {
	run(t, func(r *rig) {
		near, far := r.accept()
		near.scope.full.Store(true)
		r.write(far, padded(smallFrame))
		time.Sleep(memoryTimeout / 2)
		require.Empty(r, r.news())
		near.scope.full.Store(false)
		time.Sleep(memoryRetry)
		require.Equal(r, []string{"call 0"}, r.news())
		require.Zero(r, near.scope.reserved.Load())

		near.scope.full.Store(true)
		r.write(far, padded(smallFrame))
		time.Sleep(memoryTimeout)
		require.Contains(r, r.news()[0], "resource limit")
	})
}

func TestAdmissionGovernsOpenStreamsNewOnesAndDials(t *testing.T) {
	run(t, func(r *rig) {
		refused := []string{"unreachable: " + errNotAdmitted.Error()}
		near, far := r.accept()
		r.write(far, &pb.Frame{Body: &pb.Frame_Relay{Relay: &pb.Relay{From: []byte("stranger")}}})
		require.Empty(r, r.news(), "a relay gives a stranger no hearing")

		r.banned.Store(true)
		time.Sleep(2 * admissionTTL)
		r.write(far, call(1))
		require.Equal(r, refused, r.news())
		require.EqualValues(r, network.StreamGated, near.code.Load())

		near, _ = r.accept()
		require.EqualValues(r, network.StreamGated, near.code.Load())

		r.send(call(2))
		require.Equal(r, refused, r.news())
		require.Empty(r, r.dialled)
	})
}

func TestACallBeyondTheAllowanceIsRefusedAsBusy(t *testing.T) {
	run(t, func(r *rig) {
		_, far := r.accept()
		r.write(far, call(1))
		r.write(far, call(1))
		require.Equal(r, []string{"call 1"}, r.news())
		require.Equal(r, pb.Refusal_BUSY, r.read(far, 1)[0].GetRefusal().GetReason())
	})
}

func TestDrainDeliversWhatIsQueuedAndWaitsForThePeer(t *testing.T) {
	run(t, func(r *rig) {
		_, far := r.accept()
		r.send(call(1), call(2))
		drained := make(chan struct{})
		r.do(func() { r.manager.Drain(drained) })
		r.send(call(3))
		require.Len(r, r.read(far, 2), 2)
		rest, err := io.ReadAll(far)
		require.NoError(r, err)
		require.Empty(r, rest)

		began := time.Now()
		time.AfterFunc(time.Second, func() { _ = far.Close() })
		<-drained
		require.Equal(r, time.Second, time.Since(began))
		require.Empty(r, r.news())
	})
}

func TestPiecesAreOfferedOnEachStreamAndTakenOnThePeersWord(t *testing.T) {
	run(t, func(r *rig) {
		for _, takes := range []bool{true, false} {
			_, far := r.accept()
			r.send(call(2), call(4))
			frames := r.read(far, 2)
			require.True(r, frames[0].GetTakesPieces())
			require.False(r, frames[1].GetTakesPieces())
			r.write(far, &pb.Frame{TakesPieces: takes})
			r.do(func() { require.Equal(r, takes, r.manager.TakesPieces(remote.ID)) })
		}
	})
}

func TestAFrameInPiecesHoldsMemoryOnlyWhileItGetsFurther(t *testing.T) {
	run(t, func(r *rig) {
		near, far := r.accept()
		encoded, err := proto.Marshal(call(8))
		require.NoError(r, err)
		piece := func(i int) *pb.Frame {
			return wire.PieceFrame(&pb.Piece{Lane: 1, Size: 2, Offset: uint32(i), Data: encoded[i : i+1]})
		}
		r.write(far, piece(0))
		require.EqualValues(r, 2, near.scope.reserved.Load())
		r.write(far, piece(1))
		require.Equal(r, []string{"call 0", "call 0", "call 8"}, r.news())
		require.Zero(r, near.scope.reserved.Load())

		r.do(func() { r.manager.Retain(remote) })
		r.write(far, piece(0))
		time.Sleep(frameTimeout)
		require.Contains(r, r.news()[1], "unreachable")
		require.Zero(r, near.scope.reserved.Load())
	})
}

func TestAWholeFrameThatComesSlowlyIsReportedAndWaitedFor(t *testing.T) {
	run(t, func(r *rig) {
		_, far := r.accept()
		r.do(func() { r.manager.Retain(remote) })
		encoded, err := protocol.AppendFrame(nil, padded(10*smallFrame))
		require.NoError(r, err)
		for part := range slices.Chunk(encoded, smallFrame) {
			_, err := far.Write(part)
			require.NoError(r, err)
			time.Sleep(frameTimeout / 3)
		}
		require.Equal(r, append(slices.Repeat([]string{"arriving"}, 10), "call 0"), r.news())
	})
}
