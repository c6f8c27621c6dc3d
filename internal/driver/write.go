package driver

import (
	"os"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxQueued bounds the bytes that wait to be written to one peer, and
	// maxAllQueued those for all peers beyond writePiece each. Further frames are
	// dropped, and their calls time out.
	maxQueued, maxAllQueued = 8 << 20, 128 << 20
	// A peer that does not read writePiece in writeTimeout has its stream reset.
	writePiece, writeTimeout = 32 << 10, 5 * time.Second
)

func (e env) Send(to overlay.Peer, frame *pb.Frame) {
	if e.drained != nil {
		return
	}
	s := e.session(to)
	e.load.answered(s, frame)
	e.send(s, frame)
}

func (d *Driver) send(s *session, frame *pb.Frame) {
	before := len(s.queued)
	if before > maxQueued || before > writePiece && d.load.queued > maxAllQueued {
		log.Debugw("dropping a frame for a peer that is behind", "peer", s.id)
		return
	}
	var err error
	if s.queued, err = protocol.AppendFrame(s.queued, frame); err != nil {
		log.Warnw("dropping a frame", "peer", s.id, "err", err)
	}
	d.load.queued += len(s.queued) - before
	d.flush(s)
}

func (d *Driver) takeQueued(s *session) (frames []byte) {
	frames, s.queued = s.queued, nil
	d.load.queued -= len(frames)
	return frames
}

// flush writes everything that is queued in one go.
func (d *Driver) flush(s *session) {
	if s.writing != nil || len(s.queued) == 0 {
		return
	}
	st := s.writable()
	if st == nil {
		d.open(s)
		return
	}
	frames := d.takeQueued(s)
	s.writing = st
	d.load.queued += len(frames)
	d.workers.Go(func() {
		err := st.write(frames)
		d.post(func() {
			s.writing = nil
			d.load.queued -= len(frames)
			if os.IsTimeout(err) {
				d.takeQueued(s)
			}
			if err != nil {
				d.streamEnded(s, st, err)
			}
			if !slices.Contains(s.streams, st) {
				d.dispose(st, err)
			}
			d.flush(s)
			if d.drained != nil {
				d.finishStreams(s, anyStream)
			}
		})
	})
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
