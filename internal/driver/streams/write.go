package streams

import (
	"os"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxQueued bounds the bytes that wait to be written to one peer, and
	// maxAllQueued those for all peers beyond fairQueue each. Further frames are
	// dropped, and their calls time out. Bulk waits above, so little does here.
	maxQueued, maxAllQueued, fairQueue = 8 << 20, 128 << 20, 32 << 10
	// A peer that does not read writePiece in writeTimeout has its stream reset.
	writePiece, writeTimeout = 8 << 10, 5 * time.Second
)

// Send makes one attempt, and keeps the order of frames to one peer while their
// stream lasts.
func (m *Manager) Send(to overlay.Peer, frame *pb.Frame) {
	if m.drained != nil {
		return
	}
	s := m.session(to)
	m.load.answered(&s.allowance, frame)
	m.send(s, frame)
}

func (m *Manager) send(s *session, frame *pb.Frame) {
	before := len(s.queued)
	if before > maxQueued || before > fairQueue && m.queued > maxAllQueued {
		log.Debugw("dropping a frame for a peer that is behind", "peer", s.id)
		return
	}
	var err error
	if s.queued, err = protocol.AppendFrame(s.queued, frame); err != nil {
		log.Warnw("dropping a frame", "peer", s.id, "err", err)
	}
	m.queued += len(s.queued) - before
	m.flush(s)
}

func (m *Manager) takeQueued(s *session) (frames []byte) {
	frames, s.queued = s.queued, nil
	m.queued -= len(frames)
	return frames
}

// flush writes everything that is queued in one go.
func (m *Manager) flush(s *session) {
	if s.writing != nil || len(s.queued) == 0 {
		return
	}
	st := s.writable()
	if st == nil {
		m.open(s)
		return
	}
	frames := m.takeQueued(s)
	if !st.begun {
		frames, st.begun = offerPieces(frames), true
	}
	s.writing = st
	m.queued += len(frames)
	m.loop.Go(func() {
		err := st.write(frames)
		m.loop.Post(func() {
			s.writing = nil
			m.queued -= len(frames)
			if os.IsTimeout(err) {
				m.takeQueued(s)
			}
			if err != nil {
				m.streamEnded(s, st, err)
			}
			if !slices.Contains(s.streams, st) {
				m.dispose(st, err)
			}
			m.flush(s)
			if m.drained != nil {
				m.finishStreams(s, anyStream)
			}
		})
	})
}

// offerPieces sets TakesPieces in the first of some encoded frames. They were queued
// before it was known which stream they would begin.
func offerPieces(frames []byte) []byte {
	first, n := protowire.ConsumeBytes(frames)
	// Two encoded messages, one after the other, are the encoding of their union.
	offer, err := proto.MarshalOptions{}.MarshalAppend(slices.Clip(first), &pb.Frame{TakesPieces: true})
	if err != nil || len(offer) > protocol.MaxFrameSize {
		return frames
	}
	return append(protowire.AppendBytes(nil, offer), frames[n:]...)
}

func (st *stream) write(frames []byte) error {
	for piece := range slices.Chunk(frames, writePiece) {
		// A transport without deadlines still has its own time-outs.
		_ = st.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := st.Write(piece); err != nil {
			return err
		}
	}
	return nil
}
