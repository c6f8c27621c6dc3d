package protocol

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/libp2p/go-msgio"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// readAhead fits most frames whole. It is small, as there is one for each link.
const readAhead = 512

// ErrBadFrame is wrapped by errors that blame the frame, not the stream.
var ErrBadFrame = errors.New("bad frame")

var errOversized = fmt.Errorf("%w: over the limit of %d bytes", ErrBadFrame, MaxFrameSize)

// AppendFrame appends a frame to buf, after its length as an unsigned varint.
// On error it returns buf as it was.
func AppendFrame(buf []byte, frame *pb.Frame) ([]byte, error) {
	size := proto.Size(frame)
	if size > MaxFrameSize {
		return buf, fmt.Errorf("%w: %d bytes, over the limit of %d", ErrBadFrame, size, MaxFrameSize)
	}
	prefixed := binary.AppendUvarint(buf, uint64(size))
	out, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(prefixed, frame)
	if err != nil {
		return buf, fmt.Errorf("%w: %w", ErrBadFrame, err)
	}
	return out, nil
}

// A Reader reads what [AppendFrame] wrote.
type Reader struct {
	messages msgio.Reader
}

// NewReader returns a Reader, which may read ahead of the frames it returns.
func NewReader(r io.Reader) *Reader {
	return &Reader{msgio.NewVarintReaderSize(bufio.NewReaderSize(r, readAhead), MaxFrameSize)}
}

// NextSize waits for the next frame's length, so that the caller can make room.
func (r *Reader) NextSize() (int, error) {
	size, err := r.messages.NextMsgLen()
	if size > MaxFrameSize {
		return 0, errOversized
	}
	return size, err
}

// ReadFrame returns the next frame, or io.EOF if the stream ended before it.
// It refuses an oversized frame without reading it.
func (r *Reader) ReadFrame() (*pb.Frame, error) {
	encoded, err := r.messages.ReadMsg()
	defer r.messages.ReleaseMsg(encoded)
	if errors.Is(err, msgio.ErrMsgTooLarge) {
		return nil, errOversized
	}
	if err != nil {
		return nil, err
	}
	frame := new(pb.Frame)
	// Dropping unknown fields keeps them from padding a record that is stored.
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, frame); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadFrame, err)
	}
	return frame, nil
}
