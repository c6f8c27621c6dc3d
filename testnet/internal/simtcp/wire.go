package simtcp

import (
	"sync"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// A packet carries an acknowledgement, and perhaps a segment. A reset carries neither.
type packet struct {
	segment *segment
	stamp   stamp // of the segment's transmission
	ack     ack
	reset   bool
}

// A wire takes packets through a host's line to one end of a connection, in order.
type wire struct {
	network *Network
	path    wan.Path
	line    *shaper.Shaper
	delay   time.Duration
	to      *conn

	// mu may be taken while the connection's mutex is held, never the other way round.
	mu       sync.Mutex
	underWay []flight
	arrival  *time.Timer
}

type flight struct {
	packet
	due time.Time
}

func (w *wire) send(p packet) {
	stage, payload := w.network.stage, 0
	if p.segment != nil {
		payload = len(p.segment.data)
	}
	arrives := !stage.Separated(w.path.From.Host, w.path.To.Host) && stage.Sites.Stands(w.path)
	w.line.Send(headers+payload, func(lost bool) {
		if !arrives {
			return
		}
		w.network.sent.Add(int64(payload))
		if !lost {
			w.launch(p)
		}
	})
}

func (w *wire) launch(p packet) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.underWay = append(w.underWay, flight{p, time.Now().Add(w.delay)}); len(w.underWay) > 1 {
		return
	}
	if w.arrival == nil {
		w.arrival = time.AfterFunc(w.delay, w.deliver)
	} else {
		w.arrival.Reset(w.delay)
	}
}

func (w *wire) deliver() {
	w.to.mu.Lock()
	defer w.to.mu.Unlock()
	for p, ok := w.nextDue(); ok; p, ok = w.nextDue() {
		w.to.handle(p)
	}
}

// nextDue sets the timer if the next packet is not due yet.
func (w *wire) nextDue() (packet, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.underWay) == 0 {
		w.underWay = nil
		return packet{}, false
	}
	next := w.underWay[0]
	if wait := time.Until(next.due); wait > 0 {
		w.arrival.Reset(wait)
		return packet{}, false
	}
	w.underWay = w.underWay[1:]
	return next.packet, true
}
