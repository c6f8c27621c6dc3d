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

	// partial have the capacity of the whole frame.
	partial [lanes][]byte
}

// Add returns the frame that a piece completes, if any. A frame that has lost a piece is lost.
func (a *Assembler) Add(piece *pb.Piece) (*pb.Frame, error) {
	lane, size, offset := piece.GetLane(), int64(piece.GetSize()), int64(piece.GetOffset())
	if lane == uint32(Urgent) || lane >= uint32(lanes) || size > protocol.MaxFrameSize || offset+int64(len(piece.GetData())) > size {
		return nil, errBadPiece
	}
	partial := &a.partial[lane]
	if offset == 0 || int64(len(*partial)) != offset || int64(cap(*partial)) != size {
		if a.drop(partial); offset != 0 || size == 0 {
			return nil, nil
		}
		if a.Reserve != nil {
			if err := a.Reserve(int(size)); err != nil {
				return nil, err
			}
		}
		*partial = make([]byte, 0, size)
	}
	if *partial = append(*partial, piece.GetData()...); len(*partial) < cap(*partial) {
		return nil, nil
	}
	defer a.drop(partial)
	frame := new(pb.Frame)
	// As for any frame, unknown fields must not pad a record that is stored.
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(*partial, frame); err != nil || frame.GetPiece() != nil {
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

func (a *Assembler) drop(partial *[]byte) {
	if *partial != nil && a.Release != nil {
		a.Release(cap(*partial))
	}
	*partial = nil
}
