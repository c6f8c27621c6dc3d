package sim

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

// A frame goes in packets of so many bytes, each with so many more of headers.
const packetSize, packetHeaders = 1200, 60

// A line is a host's way out: one queue, first in and first out, under reliable streams.
type line struct {
	fault.Line
	// free is when it will have sent all that it has.
	free time.Duration
	// arrival is when the last frame to each host gets there. None may pass it.
	arrival map[*host]time.Duration
}

// SetLine replaces a peer's line. That outlasts a restart.
func (net *Network) SetLine(i int, l fault.Line) error {
	if err := l.Validate(); err != nil {
		return fmt.Errorf("sim: %w", err)
	}
	net.hosts[i].line.Line = l
	return nil
}

// transmit returns how long a frame takes to another host, given how long it would without a
// line. A lost packet is sent again a round trip later, and holds up those behind it.
func (h *host) transmit(to *host, frame *pb.Frame, delay time.Duration) time.Duration {
	l, now := &h.line, h.shard.now
	if l.Line == (fault.Line{}) && l.arrival[to] <= now {
		return delay
	}
	var stall time.Duration
	l.free = max(l.free, now)
	for left := proto.Size(frame); left > 0; left -= packetSize {
		sends := time.Duration(1)
		for l.Loss > 0 && h.rand.Float64() < l.Loss {
			sends++
		}
		if stall = max(stall, (sends-1)*2*delay); l.Uplink > 0 {
			l.free += sends * time.Duration(8*(min(left, packetSize)+packetHeaders)) * time.Second / time.Duration(l.Uplink)
		}
	}
	if l.arrival == nil {
		l.arrival = make(map[*host]time.Duration)
	}
	l.arrival[to] = max(l.arrival[to], l.free+stall+delay)
	return l.arrival[to] - now
}

func (h *host) TakesPieces(peer.ID) bool { return true }

// pacesBulk reports whether a frame is the stream's own business. [Faults] strike the frames that
// pieces make up instead, or a large frame would hardly ever arrive.
func pacesBulk(frame *pb.Frame) bool {
	return frame.GetPiece() != nil || flow.IsMark(frame.GetCall()) || flow.IsMark(frame.GetAnswers())
}

// assemble takes in the frame that a piece completes.
func (h *host) assemble(from *host, piece *pb.Piece) {
	if h.pieces == nil {
		h.pieces = make(map[*host]*flow.Assembler)
	}
	if h.pieces[from] == nil {
		h.pieces[from] = new(flow.Assembler)
	}
	// No peer here sends a malformed piece.
	whole, _ := h.pieces[from].Add(piece)
	if whole == nil || h.node == nil {
		return
	}
	if h.net.config.CountBytes {
		h.shard.traffic.countRecords(whole)
	}
	if h.net.tap != nil {
		h.net.tap(from, h, whole)
	}
	if loss := h.net.faults.Loss; loss == 0 || h.rand.Float64() >= loss {
		h.receive(from, whole)
	}
}
