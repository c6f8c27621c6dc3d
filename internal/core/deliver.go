package core

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// deliveryMemory outlasts every retry of a message.
	deliveryMemory = 2 * RequestTimeout
	// maxDeliveryLog bounds that memory, in bytes.
	maxDeliveryLog = 32 << 20
	// deliveryOverhead estimates the size of a delivery apart from its reply.
	deliveryOverhead = 256
)

// A deliveryLog remembers recent messages, so that the copies which retries and
// hedges make get the first one's reply and do not reach the application.
type deliveryLog struct {
	bySignature map[string]*delivery
	// finished is oldest first.
	finished []*delivery
	size     int
}

type delivery struct {
	signature string
	// waiting is nil once the application has answered.
	waiting []func(*pb.Result, error)
	reply   []byte
	err     error
	ended   time.Time
}

func (d *delivery) answer(done func(*pb.Result, error)) {
	done(&pb.Result{Kind: &pb.Result_Delivered{Delivered: &pb.Delivered{Reply: d.reply}}}, d.err)
}

func (n *Node) serveDeliver(target overlay.Position, message *pb.Record, done func(*pb.Result, error)) {
	n.env.Verify([]*pb.Record{message}, func(errs []error) {
		age := n.env.Now().Sub(time.Unix(0, message.GetCreated()))
		switch {
		case errs[0] != nil:
			done(nil, invalid(errs[0].Error()))
		case message.GetKind() != pb.Record_MESSAGE || store.Position(pb.Record_MESSAGE, message.GetKeys()[0]) != target:
			done(nil, invalid("not a message for the request's target"))
		case age.Abs() > protocol.MaxClockSkew:
			done(nil, invalid("the message is not dated now: check the clocks of its sender and its receiver"))
		default:
			n.deliverOnce(message, done)
		}
	})
}

func (n *Node) deliverOnce(message *pb.Record, done func(*pb.Result, error)) {
	log := &n.deliveries
	if d := log.bySignature[string(message.GetSignature())]; d != nil {
		if d.waiting == nil {
			d.answer(done)
		} else {
			d.waiting = append(d.waiting, done)
		}
		return
	}
	if log.bySignature == nil {
		log.bySignature = make(map[string]*delivery)
	}
	d := &delivery{signature: string(message.GetSignature()), waiting: []func(*pb.Result, error){done}}
	log.bySignature[d.signature] = d
	n.env.Deliver(message, func(reply []byte, err error) {
		if d.ended = n.env.Now(); err != nil {
			d.err = failed(printable(err.Error()))
		} else {
			d.reply = reply
		}
		for _, done := range d.waiting {
			d.answer(done)
		}
		d.waiting = nil
		log.finished = append(log.finished, d)
		log.size += deliveryOverhead + len(d.reply)
		log.trim(d.ended)
	})
}

func (log *deliveryLog) trim(now time.Time) {
	for len(log.finished) > 0 {
		oldest := log.finished[0]
		if log.size <= maxDeliveryLog && now.Sub(oldest.ended) < deliveryMemory {
			return
		}
		delete(log.bySignature, oldest.signature)
		log.size -= deliveryOverhead + len(oldest.reply)
		log.finished[0], log.finished = nil, log.finished[1:]
	}
}
