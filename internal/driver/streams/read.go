package streams

import (
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// A frame beyond smallFrame, or in pieces, is accounted to the resource manager, and is
	// handled before the next is read. It must get smallFrame further in each frameTimeout.
	smallFrame, frameTimeout = 20 << 10, time.Minute
	// memoryTimeout is how long such a frame waits for the memory.
	memoryTimeout, memoryRetry = 5 * time.Second, 50 * time.Millisecond
	// admissionTTL is how long the admission hook's verdict stands.
	admissionTTL = time.Second
	// arrivalNews paces the word that a large frame is coming in whole.
	arrivalNews = 250 * time.Millisecond
)

// A reader takes the frames off one stream. It runs off the loop.
type reader struct {
	*Manager
	session *session
	stream  *stream
	frames  *protocol.Reader
	pieces  flow.Assembler
	// begun is set once it has read a frame.
	begun bool

	// unfinished counts the frames that hold memory. While there are any, stall resets the
	// stream unless owed more bytes come.
	unfinished, owed int
	stall            *time.Timer
	// told is when the node last heard of a large frame that is coming in whole, or zero if there is none.
	told time.Time
}

func (m *Manager) read(s *session, st *stream) {
	r := &reader{Manager: m, session: s, stream: st}
	r.frames, r.pieces = protocol.NewReader(r), flow.Assembler{Reserve: r.reserve, Release: r.release}
	defer r.pieces.Close()
	for admitted := time.Now(); ; {
		size, err := r.frames.NextSize()
		if err == nil {
			err = s.allowance.reads.WaitN(m.loop.Context(), weightOf(size))
		}
		if err == nil && m.cfg.Admit != nil && time.Since(admitted) > admissionTTL {
			if admitted = time.Now(); !m.cfg.Admit(s.id) {
				err = errNotAdmitted
			}
		}
		if err == nil {
			err = r.readFrame(size)
		}
		if err != nil {
			m.loop.Post(func() { m.streamEnded(s, st, err) })
			return
		}
	}
}

// Read watches the bytes go by.
func (r *reader) Read(p []byte) (int, error) {
	n, err := r.stream.Read(p)
	if r.owed -= n; r.unfinished > 0 && r.owed <= 0 {
		r.owed = smallFrame
		r.stall.Reset(frameTimeout)
	}
	if n > 0 && !r.told.IsZero() && time.Since(r.told) >= arrivalNews {
		r.told = time.Now()
		r.loop.Post(func() { r.cfg.Handler.Arriving(r.session.id) })
	}
	return n, err
}

func (r *reader) readFrame(size int) error {
	if size > smallFrame {
		if err := r.reserve(size); err != nil {
			return err
		}
		defer r.release(size)
		r.told = time.Now()
	}
	frame, err := r.frames.ReadFrame()
	if r.told = (time.Time{}); err != nil {
		return err
	}
	if !r.begun {
		r.begun = true
		r.loop.Post(func() { r.session.takesPieces = frame.GetTakesPieces() })
	}
	var whole *pb.Frame
	if piece := frame.GetPiece(); piece != nil {
		if whole, err = r.pieces.Add(piece); err != nil {
			return err
		}
	}
	if err := r.pass(frame, size); err != nil || whole == nil {
		return err
	}
	return r.pass(whole, proto.Size(whole))
}

// pass hands a frame to the loop.
func (r *reader) pass(frame *pb.Frame, size int) error {
	// A peer that is not admitted gets no hearing by way of another either.
	if from := peer.ID(frame.GetRelay().GetFrom()); from != "" && !r.admits(from) {
		return nil
	}
	if size <= smallFrame {
		r.loop.Post(func() { r.receive(r.session, frame, size) })
		return nil
	}
	return r.loop.Do(func() { r.receive(r.session, frame, size) })
}

func (r *reader) reserve(size int) error {
	for waited := time.Duration(0); ; waited += memoryRetry {
		err := r.stream.Scope().ReserveMemory(size, network.ReservationPriorityMedium)
		if err == nil {
			break
		} else if waited >= memoryTimeout {
			return err
		}
		select {
		case <-time.After(memoryRetry):
		case <-r.loop.Context().Done():
			return eventloop.ErrClosed
		}
	}
	if r.unfinished++; r.unfinished == 1 {
		r.owed, r.stall = smallFrame, time.AfterFunc(frameTimeout, func() { _ = r.stream.Reset() })
	}
	return nil
}

func (r *reader) release(size int) {
	r.stream.Scope().ReleaseMemory(size)
	if r.unfinished--; r.unfinished == 0 {
		r.stall.Stop()
	}
}

func (m *Manager) receive(s *session, frame *pb.Frame, size int) {
	s.used = true
	if frame.GetCall() != 0 && frame.GetAnswers() == 0 && !m.load.admit(&s.allowance, frame, weightOf(size), len(s.queued)) {
		m.send(s, busyFrame(frame.GetCall()))
		return
	}
	m.cfg.Handler.Receive(s.id, frame)
}
