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
	// maxDelivered bounds the messages that are remembered for as long as their
	// dates would let them be replayed.
	maxDelivered = 1 << 20
	// senderShare is what one sender may grow to once half of those are taken.
	senderShare = maxDelivered / 64
)

// A deliveryLog remembers recent messages, so that the copies which retries and
// hedges make get the first one's reply and do not reach the application.
type deliveryLog struct {
	// recent still have their replies. delivered only refuses replays.
	recent    map[messageID]*delivery
	delivered map[messageID]struct{}
	// bySender counts what is in delivered.
	bySender map[[16]byte]int
	// finished is oldest first.
	finished []*delivery
	size     int
}

// A messageID goes by author and date, since some signatures can be respelled.
type messageID struct {
	author  [16]byte
	created int64
}

type delivery struct {
	id messageID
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
	id := messageID{[16]byte([]byte(overlay.Hash(string(message.GetAuthor())))), message.GetCreated()}
	if d := log.recent[id]; d != nil {
		if d.waiting == nil {
			d.answer(done)
		} else {
			d.waiting = append(d.waiting, done)
		}
		return
	}
	err := n.checkAuthorRate(message)
	if _, replayed := log.delivered[id]; replayed {
		err = invalid("the message has been delivered before")
	} else if !log.hasRoom(id) {
		err = errBusy
	}
	if err != nil {
		done(nil, err)
		return
	}
	n.chargeAuthor(message)
	log.remember(id)
	d := &delivery{id: id, waiting: []func(*pb.Result, error){done}}
	log.recent[id] = d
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
		log.trimReplies(d.ended)
	})
}

func (log *deliveryLog) remember(id messageID) {
	if log.delivered == nil {
		log.recent, log.delivered = make(map[messageID]*delivery), make(map[messageID]struct{})
		log.bySender = make(map[[16]byte]int)
	}
	log.delivered[id] = struct{}{}
	log.bySender[id.author]++
}

func (log *deliveryLog) hasRoom(id messageID) bool {
	return len(log.delivered) < maxDelivered/2 || len(log.delivered) < maxDelivered && log.bySender[id.author] < senderShare
}

func (log *deliveryLog) trim(now time.Time) {
	log.trimReplies(now)
	lapsed := now.Add(-protocol.MaxClockSkew).UnixNano()
	for id := range log.delivered {
		if id.created >= lapsed {
			continue
		}
		delete(log.delivered, id)
		if log.bySender[id.author]--; log.bySender[id.author] == 0 {
			delete(log.bySender, id.author)
		}
	}
}

func (log *deliveryLog) trimReplies(now time.Time) {
	for len(log.finished) > 0 {
		oldest := log.finished[0]
		if log.size <= maxDeliveryLog && now.Sub(oldest.ended) < deliveryMemory {
			return
		}
		delete(log.recent, oldest.id)
		log.size -= deliveryOverhead + len(oldest.reply)
		log.finished[0], log.finished = nil, log.finished[1:]
	}
}
