package messaging

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// replyMemory outlasts every retry of a message.
	replyMemory = 2 * forward.RequestTimeout
	// maxReplyCache bounds that memory, in bytes.
	maxReplyCache = 32 << 20
	// deliveryOverhead estimates the size of a delivery apart from its reply.
	deliveryOverhead = 256
)

// A replyCache gives the copies that retries and hedges make the first one's reply.
type replyCache struct {
	byID map[messageID]*delivery
	// finished is oldest first.
	finished []*delivery
	size     int
}

type delivery struct {
	id      messageID
	waiting []func(*pb.Result, error)
	reply   []byte
	err     error
	// ended is zero until the application has answered.
	ended time.Time
}

func (d *delivery) await(done func(*pb.Result, error)) {
	if d.ended.IsZero() {
		d.waiting = append(d.waiting, done)
	} else {
		done(&pb.Result{Kind: &pb.Result_Delivered{Delivered: &pb.Delivered{Reply: d.reply}}}, d.err)
	}
}

func (c *replyCache) begin(id messageID) *delivery {
	if c.byID == nil {
		c.byID = make(map[messageID]*delivery)
	}
	c.byID[id] = &delivery{id: id}
	return c.byID[id]
}

func (c *replyCache) finish(d *delivery, reply []byte, err error, now time.Time) {
	d.reply, d.err, d.ended = reply, err, now
	for _, done := range d.waiting {
		d.await(done)
	}
	d.waiting = nil
	c.finished = append(c.finished, d)
	c.size += deliveryOverhead + len(reply)
	c.trim(now)
}

func (c *replyCache) trim(now time.Time) {
	for len(c.finished) > 0 {
		oldest := c.finished[0]
		if c.size <= maxReplyCache && now.Sub(oldest.ended) < replyMemory {
			return
		}
		delete(c.byID, oldest.id)
		c.size -= deliveryOverhead + len(oldest.reply)
		c.finished[0], c.finished = nil, c.finished[1:]
	}
}
