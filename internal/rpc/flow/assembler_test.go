package flow

import (
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func piecesOf(t require.TestingT, lane Lane, frame *pb.Frame, size int) (pieces []*pb.Piece) {
	encoded, err := proto.Marshal(frame)
	require.NoError(t, err)
	for data := range slices.Chunk(encoded, size) {
		pieces = append(pieces, &pb.Piece{Lane: uint32(lane), Size: uint32(len(encoded)), Offset: uint32(len(pieces) * size), Data: data})
	}
	return pieces
}

func accounted() (a *Assembler, reserved *int) {
	reserved = new(int)
	return &Assembler{
		Reserve: func(size int) error {
			*reserved += size
			return nil
		},
		Release: func(size int) { *reserved -= size },
	}, reserved
}

func TestLanesInterleaveAndAFrameThatLostAPieceIsLost(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			waiting   [][]*pb.Piece
			want, got []int
		)
		for lane := SmallCalls; lane <= Repair; lane++ {
			size := rapid.IntRange(1, 2000).Draw(t, "size")
			pieces := piecesOf(t, lane, padded(size), rapid.IntRange(50, 700).Draw(t, "piece"))
			if lost := rapid.IntRange(0, 2*len(pieces)).Draw(t, "lost"); lost < len(pieces) {
				pieces = slices.Delete(pieces, lost, lost+1)
			} else {
				want = append(want, size)
			}
			waiting, want = append(waiting, append(pieces, piecesOf(t, lane, padded(99), 60)...)), append(want, 99)
		}
		a, reserved := accounted()
		for len(waiting) > 0 {
			i := rapid.IntRange(0, len(waiting)-1).Draw(t, "lane")
			frame, err := a.Add(waiting[i][0])
			require.NoError(t, err)
			if frame != nil {
				got = append(got, len(frame.GetAck().GetProximity()))
			}
			if waiting[i] = waiting[i][1:]; len(waiting[i]) == 0 {
				waiting = slices.Delete(waiting, i, i+1)
			}
		}
		require.ElementsMatch(t, want, got)
		require.Zero(t, *reserved)
	})
}

func TestAMalformedPieceIsABadFrame(t *testing.T) {
	for name, piece := range map[string]*pb.Piece{
		"no lane":       {Size: 9, Data: []byte{1}},
		"unknown lane":  {Lane: uint32(lanes), Size: 9, Data: []byte{1}},
		"too large":     {Lane: 1, Size: protocol.MaxFrameSize + 1, Data: []byte{1}},
		"past the end":  {Lane: 1, Size: 1, Data: []byte{1, 2}},
		"no frame":      {Lane: 1, Size: 1, Data: []byte{0xff}},
		"piece a piece": piecesOf(t, SmallCalls, wire.PieceFrame(new(pb.Piece)), 100)[0],
	} {
		_, err := new(Assembler).Add(piece)
		require.ErrorIs(t, err, protocol.ErrBadFrame, name)
	}
}

func FuzzAssembler(f *testing.F) {
	f.Add(uint32(1), uint32(4), uint32(2), []byte{8, 1}, []byte{16, 1})
	f.Fuzz(func(t *testing.T, lane, size, offset uint32, first, second []byte) {
		a, reserved := accounted()
		for _, piece := range []*pb.Piece{{Lane: lane, Size: size, Data: first}, {Lane: lane, Size: size, Offset: offset, Data: second}} {
			frame, err := a.Add(piece)
			require.False(t, frame != nil && err != nil)
			require.LessOrEqual(t, *reserved, protocol.MaxFrameSize)
		}
		a.Close()
		require.Zero(t, *reserved)
	})
}

func TestATinyPieceOfAHugeFrameCostsLittleMemory(t *testing.T) {
	var (
		a             Assembler
		before, after runtime.MemStats
	)
	runtime.ReadMemStats(&before)
	for range 100 {
		_, err := a.Add(&pb.Piece{Lane: uint32(Repair), Size: protocol.MaxFrameSize, Data: []byte{0}})
		require.NoError(t, err)
	}
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(protocol.MaxFrameSize))
}
