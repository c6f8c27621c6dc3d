package streams

import (
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// A frame beyond smallFrame is accounted to the resource manager, must arrive
	// within frameTimeout, and is handled before the next is read.
	smallFrame, frameTimeout = 16 << 10, time.Minute
	// memoryTimeout is how long such a frame waits for the memory.
	memoryTimeout, memoryRetry = 5 * time.Second, 50 * time.Millisecond
	// admissionTTL is how long the admission hook's verdict stands.
	admissionTTL = time.Second
)

func (m *Manager) read(s *session, st *stream) {
	frames, admitted := protocol.NewReader(st), time.Now()
	for {
		size, err := frames.NextSize()
		if err == nil {
			err = s.allowance.reads.WaitN(m.loop.Context(), weightOf(size))
		}
		if err == nil && m.cfg.Admit != nil && time.Since(admitted) > admissionTTL {
			if admitted = time.Now(); !m.cfg.Admit(s.id) {
				err = errNotAdmitted
			}
		}
		if err == nil {
			err = m.readFrame(s, st, frames, size)
		}
		if err != nil {
			m.loop.Post(func() { m.streamEnded(s, st, err) })
			return
		}
	}
}

func (m *Manager) readFrame(s *session, st *stream, frames *protocol.Reader, size int) error {
	large := size > smallFrame
	if large {
		if err := m.reserve(st, size); err != nil {
			return err
		}
		defer st.Scope().ReleaseMemory(size)
		timeout := time.AfterFunc(frameTimeout, func() { _ = st.Reset() })
		defer timeout.Stop()
	}
	frame, err := frames.ReadFrame()
	if err != nil {
		return err
	}
	// A peer that is not admitted gets no hearing by way of another either.
	if from := peer.ID(frame.GetRelay().GetFrom()); from != "" && !m.admits(from) {
		return nil
	}
	if !large {
		m.loop.Post(func() { m.receive(s, frame, size) })
		return nil
	}
	return m.loop.Do(func() { m.receive(s, frame, size) })
}

func (m *Manager) reserve(st *stream, size int) error {
	for waited := time.Duration(0); ; waited += memoryRetry {
		err := st.Scope().ReserveMemory(size, network.ReservationPriorityMedium)
		if err == nil || waited >= memoryTimeout {
			return err
		}
		select {
		case <-time.After(memoryRetry):
		case <-m.loop.Context().Done():
			return eventloop.ErrClosed
		}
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
