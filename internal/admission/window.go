package admission

import (
	"container/list"
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
)

// memory is how long the quickest request stands for what the network can do.
const memory = time.Minute

// A window bounds the weight of the requests under way. It grows while they end briskly,
// and shrinks when they do not.
type window struct {
	size, floor, ceiling int
	// brisk is soon enough. So is half as long again as the quickest, up to three times that.
	brisk      time.Duration
	quickest   time.Duration
	quickestAt time.Time

	used    int
	waiting list.List
	order   flow.Order
	// admitting keeps requests that end at once from nesting.
	admitting bool
}

func (w *window) enter(r *request, now time.Time) {
	r.place = w.waiting.PushBack(r)
	w.admit(now)
}

func (w *window) admit(now time.Time) {
	if w.admitting {
		return
	}
	w.admitting = true
	defer func() { w.admitting = false }()
	for w.waiting.Len() > 0 {
		next := w.waiting.Front()
		// One that has spent a third of its time here is likely to miss its deadline.
		if oldest := next.Value.(*request); w.order.NewestFirst(now) || oldest.limit > 0 && now.Sub(oldest.came) > oldest.limit/3 {
			next = w.waiting.Back()
		}
		r := next.Value.(*request)
		if w.used > 0 && w.used+r.weight > w.size {
			return
		}
		w.waiting.Remove(next)
		r.place, r.counted, r.started, w.used = nil, true, now, w.used+r.weight
		r.start()
	}
}

// learn is told of a request that has ended well.
func (w *window) learn(r *request, now time.Time) {
	if !r.counted {
		return
	}
	took := max(now.Sub(r.started), time.Millisecond)
	if w.quickest == 0 || took < w.quickest || now.Sub(w.quickestAt) > memory && w.used == r.weight {
		w.quickest, w.quickestAt = took, now
	}
	const maxGrowth = 4
	switch allowed := min(max(w.brisk, w.quickest*3/2), 3*w.brisk); {
	case took > allowed:
		w.size = max(w.size-(r.weight+1)/2, w.floor)
	case w.waiting.Len() > 0:
		w.size = min(w.size+1+int(float64(r.weight)*min(float64(allowed-took)/float64(took), maxGrowth)), w.ceiling)
	}
}

// giveUp is told of a request whose caller has.
func (w *window) giveUp(r *request, now time.Time) {
	switch {
	case r.place != nil:
		w.waiting.Remove(r.place)
		r.place = nil
		w.order.GaveUp(now, now.Sub(r.came))
	case r.counted:
		if w.order.GaveUp(now, r.started.Sub(r.came)); now.Sub(r.started) > w.brisk {
			w.size = max(w.size/2, w.floor)
		}
	}
	w.leave(r, now)
}

func (w *window) leave(r *request, now time.Time) {
	if r.counted {
		r.counted, w.used = false, w.used-r.weight
	}
	w.admit(now)
}
