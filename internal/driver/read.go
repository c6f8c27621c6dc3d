package driver

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// A frame beyond smallFrame is accounted to the resource manager, must arrive
	// within frameTimeout, and is handled before the next is read.
	smallFrame, frameTimeout = 16 << 10, time.Minute
	// memoryPatience is how long such a frame waits for the memory.
	memoryPatience, memoryRetry = 5 * time.Second, 50 * time.Millisecond
	// admissionLife is how long the admission hook's verdict stands.
	admissionLife = time.Second
)

func (d *Driver) read(s *session, st *stream) {
	frames, admitted := protocol.NewReader(st), time.Now()
	for {
		size, err := frames.NextSize()
		if err == nil {
			err = s.reads.WaitN(d.ctx, weightOf(size))
		}
		if err == nil && d.Admit != nil && time.Since(admitted) > admissionLife {
			if admitted = time.Now(); !d.Admit(s.id) {
				err = errNotAdmitted
			}
		}
		if err == nil {
			err = d.readFrame(s, st, frames, size)
		}
		if err != nil {
			d.post(func() { d.streamEnded(s, st, err) })
			return
		}
	}
}

func (d *Driver) readFrame(s *session, st *stream, frames *protocol.Reader, size int) error {
	large := size > smallFrame
	if large {
		if err := d.reserve(st, size); err != nil {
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
	if from := peer.ID(frame.GetRelay().GetFrom()); from != "" && !d.admits(from) {
		return nil
	}
	if !large {
		d.post(func() { d.receive(s, frame, size) })
		return nil
	}
	_, err = await(context.Background(), d, func(done func(struct{})) {
		d.receive(s, frame, size)
		done(struct{}{})
	})
	return err
}

func (d *Driver) reserve(st *stream, size int) error {
	for waited := time.Duration(0); ; waited += memoryRetry {
		err := st.Scope().ReserveMemory(size, network.ReservationPriorityMedium)
		if err == nil || waited >= memoryPatience {
			return err
		}
		select {
		case <-time.After(memoryRetry):
		case <-d.ctx.Done():
			return ErrClosed
		}
	}
}

func (d *Driver) receive(s *session, frame *pb.Frame, size int) {
	s.used = true
	if frame.GetCall() != 0 && frame.GetAnswers() == 0 && !d.load.admit(s, frame, weightOf(size)) {
		d.send(s, busyFrame(frame.GetCall()))
		return
	}
	d.node.Receive(s.id, frame)
}
