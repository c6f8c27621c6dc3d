package forward

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// What a request and its hops do while bulk moves for them.

const (
	// Word that bytes are moving holds off the hedge, but may be a lie. So it does only for
	// firstDoubt, and for as long as the request takes at doubtfulRate bytes a second.
	firstDoubt, doubtfulRate = 20 * time.Second, 2 << 10
	// copyTime is how many times as long as a large write took to arrive its copies may take.
	copyTime = 10
)

// timeToDoubt is how long a request believes that word.
func timeToDoubt(body *pb.Request) time.Duration {
	if body.GetDeliver() != nil {
		// Every way leads to the one owner, whose line a second copy would wait for too.
		return rpc.MaxHearsay
	}
	return firstDoubt + time.Duration(wire.Weight(body))*time.Second/doubtfulRate
}

// noteMoving holds off the hedge, which would only add to the load.
func (r *request) noteMoving() {
	if body := r.route.GetRequest(); r.over || body.GetLocate() != nil || body.GetReceipt() != nil {
		// These move no bulk, so that would be a lie.
		return
	}
	r.moved = r.sched.Now()
	wait := rpc.ReportValidity
	if r.route.GetRequest().GetWrite() != nil {
		// A released holder sends no word, and has several times as much to send as came to it.
		wait = min(max(wait, copyTime*r.moved.Sub(r.began)), RequestTimeout/2)
	}
	r.next.Clear()
	r.next.Set(min(wait, r.doubt.Sub(r.moved)))
	if r.way.Moving != nil {
		r.way.Moving()
	}
}

// noteMoving lets one link at a time move bulk for the request, since two would only
// slow each other down. That is the earlier, which has got further.
func (h *hop) noteMoving(c *rpc.Call) {
	other := h.mover
	if other == nil || slices.Index(h.attempts, c) <= slices.Index(h.attempts, other) {
		h.mover, c = c, other
		h.moving()
	}
	if c != nil && c != h.mover && !h.racing {
		h.calls.Withdraw(c)
	}
}
