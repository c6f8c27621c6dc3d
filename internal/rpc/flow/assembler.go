package flow

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var errBadPiece = fmt.Errorf("%w: a piece that fits no frame", protocol.ErrBadFrame)

// An Assembler puts together the frames that come in pieces on one stream.
type Assembler struct {
	// Reserve and Release, if set, account for the memory of each unfinished frame.
	Reserve func(size int) error
	Release func(size int)

	partial [lanes]partialFrame
}

// A partialFrame grows with what has come, or each tiny piece could cost a frame's worth of memory.
type partialFrame struct {
	data []byte
	// size is that of the whole frame, or zero if there is none.
	size int
}

func (p *partialFrame) add(data []byte) {
	const growth = 8
	if length := len(p.data) + len(data); length > cap(p.data) {
		p.data = append(make([]byte, 0, min(growth*length, p.size)), p.data...)
	}
	p.data = append(p.data, data...)
}

// Add returns the frame that a piece completes, if any. A frame that has lost a piece is lost.
func (a *Assembler) Add(piece *pb.Piece) (*pb.Frame, error) {
	lane, size, offset := piece.GetLane(), int64(piece.GetSize()), int64(piece.GetOffset())
	if lane == uint32(Urgent) || lane >= uint32(lanes) || size > protocol.MaxFrameSize || offset+int64(len(piece.GetData())) > size {
		return nil, errBadPiece
	}
	partial := &a.partial[lane]
	if offset == 0 || int64(len(partial.data)) != offset || int64(partial.size) != size {
		if a.drop(partial); offset != 0 || size == 0 {
			return nil, nil
		}
		if a.Reserve != nil {
			if err := a.Reserve(int(size)); err != nil {
				return nil, err
			}
		}
		partial.size = int(size)
	}
	if partial.add(piece.GetData()); len(partial.data) < partial.size {
		return nil, nil
	}
	defer a.drop(partial)
	frame := new(pb.Frame)
	// As for any frame, unknown fields must not pad a record that is stored.
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(partial.data, frame); err != nil || frame.GetPiece() != nil {
		return nil, errBadPiece
	}
	return frame, nil
}

// Close drops the unfinished frames.
func (a *Assembler) Close() {
	for lane := range a.partial {
		a.drop(&a.partial[lane])
	}
}

func (a *Assembler) drop(partial *partialFrame) {
	if partial.size > 0 && a.Release != nil {
		a.Release(partial.size)
	}
	*partial = partialFrame{}
}
